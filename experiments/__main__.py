from mpec.experiments.cli import main

main()
