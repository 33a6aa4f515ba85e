/* The solver's time step in C: the same ghost nodes, nine weights a row, and source. */

enum { SOURCE_SCALE = 9, SOURCE_CAP = 10, STENCIL_SIZE = 11 };

static void fill_ghosts(double *field, long rows, long nodes, double shrink) {
    long width = nodes + 2;
    for (long row = 1; row <= rows; row++) {
        double *line = field + row * width;
        line[0] = line[1] + shrink * (line[1] - line[2]);
        line[nodes + 1] = 2 * line[nodes] - line[nodes - 1];
    }
    double *top = field + (rows + 1) * width;
    for (long j = 0; j < width; j++)
        field[j] = 3 * (field[j + width] - field[j + 2 * width]) + field[j + 3 * width];
    for (long j = 0; j < width; j++)
        top[j] = 3 * (top[j - width] - top[j - 2 * width]) + top[j - 3 * width];
}

static void apply_stencils(const double *restrict later, double *restrict earlier,
                           const double *restrict stencils, const double *restrict firm_values,
                           long rows, long nodes) {
    long width = nodes + 2;
    for (long row = 0; row < rows; row++) {
        const double *w = stencils + row * STENCIL_SIZE;
        const double *down = later + row * width, *here = down + width, *up = here + width;
        double *target = earlier + (row + 1) * width + 1;
        double scale = w[SOURCE_SCALE], cap = w[SOURCE_CAP];
        for (long j = 0; j < nodes; j++) {
            double source = scale * firm_values[j];
            target[j] = (source < cap ? source : cap)
                        + (w[0] * down[j] + w[1] * down[j + 1] + w[2] * down[j + 2])
                        + (w[3] * here[j] + w[4] * here[j + 1] + w[5] * here[j + 2])
                        + (w[6] * up[j] + w[7] * up[j + 1] + w[8] * up[j + 2]);
        }
    }
}

void march(double *later, double *earlier, const double *stencils, const double *firm_values,
           long rows, long nodes, long steps) {
    for (long step = 0; step < steps; step++) {
        fill_ghosts(later, rows, nodes, firm_values[0] / firm_values[1]);
        apply_stencils(later, earlier, stencils, firm_values, rows, nodes);
        double *spare = later;
        later = earlier;
        earlier = spare;
    }
}
