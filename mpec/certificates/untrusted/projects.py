"""The writer of a search on projects."""

from mpec.certificates.untrusted.strong_duality import StrongDualityWriter


class ProjectsWriter(StrongDualityWriter):
    """Its arrays are those of a search over boxes. A range is from 0, not built, to 1."""

    kind = "projects"
