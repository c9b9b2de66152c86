/* Stochastic hill climbing for CNDP, as a method of mpec-bench. It asks for each cost, so it needs no traffic model.
 *
 *     cc -o climb climb.c
 *     mpec run suite.toml --out run
 */
#include <stdio.h>
#include <stdlib.h>

static void print_design(FILE *file, const double *design, int links) {
    for (int link = 0; link < links; link++)
        fprintf(file, " %.17g", design[link]);
    fprintf(file, "\n");
}

/* Returns 0 once a limit is reached. A design that is rejected costs "inf", which scanf reads. */
static int score(const double *design, int links, double *cost) {
    printf("mpec-score");
    print_design(stdout, design, links);
    fflush(stdout); /* Or the request would wait in a buffer. */
    return scanf("%lf", cost) == 1;
}

/* From 0 to 1. Unlike rand, this gives the same numbers on every system. */
static double uniform(unsigned long long *state) {
    *state = *state * 6364136223846793005ULL + 1442695040888963407ULL;
    return (double)(*state >> 11) / (double)(1ULL << 53);
}

int main(int count, char **arguments) {
    if (count != 5) {
        fprintf(stderr, "usage: climb LINKS SEED STEP DESIGN\n");
        return 2;
    }
    int links = atoi(arguments[1]);
    unsigned long long state = strtoull(arguments[2], NULL, 10);
    double step = atof(arguments[3]);
    double *design = calloc(links, sizeof *design);
    double least;
    double cost;

    int may_ask = score(design, links, &least);
    while (may_ask) {
        int link = (int)(links * uniform(&state));
        double before = design[link];
        double after = before + step * (2 * uniform(&state) - 1);
        design[link] = after > 0 ? after : 0;
        if (design[link] == before)
            continue;
        may_ask = score(design, links, &cost);
        if (may_ask && cost < least)
            least = cost;
        else
            design[link] = before;
    }

    FILE *file = fopen(arguments[4], "w");
    if (!file) {
        perror(arguments[4]);
        return 1;
    }
    print_design(file, design, links);
    free(design);
    return fclose(file) != 0;
}
