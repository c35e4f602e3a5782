/* The system of plain.f, stepped twice at once from C. Prints both threads' positions.
 *     gfortran -c setup.f
 *     cc two_threads.c setup.o -pthread $(pkg-config --cflags --libs cia_hpc) -lgfortran -lm
 */
#include <cia_hpc.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

enum { ATOMS = 108, CAPACITY = 50 * ATOMS, STEPS = 400 };

struct system {
    double x[3 * ATOMS], v[3 * ATOMS], mass[ATOMS], box[3], epsilon[3], sigma[3];
    int kind[ATOMS], status;
};

void start_(const int *, double *, double *, double *, int *, double *, double *, double *);

static void *advance(void *argument)
{
    struct system *s = argument;
    double force[3 * ATOMS], old[3 * ATOMS], reference[3 * ATOMS] = {0}, energy;
    int first[CAPACITY], second[CAPACITY], ends[3], sorts = 0, pairs, *status = &s->status;

    for (int step = 0; step <= STEPS && *status == CIA_OK; step++) {
        if (step > 0)
            cia_beeman_step(1, ATOMS, s->x, s->v, force, old, s->mass, 0.005, status);
        if (*status == CIA_OK)
            cia_sort_neighbours(ATOMS, s->x, 2, s->kind, s->box, 10, 1, reference, CAPACITY, first,
                                second, ends, &sorts, &pairs, status);
        if (*status == CIA_OK)
            cia_lennard_jones_forces(ATOMS, s->x, s->box, 10, 3, s->epsilon, s->sigma, CAPACITY,
                                     first, second, ends, force, &energy, status);
        if (step == 0)
            memcpy(old, force, sizeof old);
        else if (*status == CIA_OK)
            cia_beeman_step(2, ATOMS, s->x, s->v, force, old, s->mass, 0.005, status);
    }
    return NULL;
}

int main(void)
{
    static struct system systems[2];
    const int atoms = ATOMS;
    pthread_t threads[2];

    for (int k = 0; k < 2; k++) {
        struct system *s = &systems[k];
        start_(&atoms, s->x, s->v, s->mass, s->kind, s->box, s->epsilon, s->sigma);
        if (pthread_create(&threads[k], NULL, advance, s))
            return 1;
    }
    for (int k = 0; k < 2; k++) {
        pthread_join(threads[k], NULL);
        for (int i = 0; i < 3 * ATOMS; i++)
            printf("%.15e\n", systems[k].x[i]);
    }
    return systems[0].status || systems[1].status;
}
