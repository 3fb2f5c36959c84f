/* A heat-bath sampler of pairwise models. It reads pspin's text format, and prints one draw a line. */

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define BETA 1.0
#define SWEEPS 30

static uint64_t state;

static double uniform(void) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (state >> 11) / 9007199254740992.0;
}

int main(int argc, char **argv) {
    FILE *file = argc == 4 ? fopen(argv[1], "r") : NULL;
    char line[4096];
    int n;
    if (!file || fscanf(file, "# pspin_format=1 terms=%*d n=%d%*[^\n]", &n) != 1) {
        fprintf(stderr, "usage: heatbath INSTANCE DRAWS SEED\n");
        return 1;
    }

    double *h = calloc(n, sizeof *h), *J = calloc(n * n, sizeof *J), a, b, c;
    while (fgets(line, sizeof line, file)) {
        int numbers = sscanf(line, "%lf %lf %lf", &a, &b, &c);
        if (numbers == 2) h[(int)a] = b;
        if (numbers == 3) J[(int)a * n + (int)b] = J[(int)b * n + (int)a] = c;
    }

    int *x = calloc(n, sizeof *x);
    state = strtoull(argv[3], NULL, 10);
    for (long draw = atol(argv[2]); draw > 0; draw--) {
        for (int i = 0; i < n; i++) x[i] = uniform() < 0.5 ? 1 : -1;
        for (int step = 0; step < SWEEPS * n; step++) {
            int i = step % n;
            double field = h[i];
            for (int j = 0; j < n; j++) field += J[i * n + j] * x[j];
            x[i] = uniform() * (1 + exp(-2 * BETA * field)) < 1 ? 1 : -1;
        }
        for (int i = 0; i < n; i++) printf("%d%c", x[i], i + 1 < n ? ' ' : '\n');
    }
    return 0;
}
