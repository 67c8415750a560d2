#include <math.h>
#include <stdio.h>

double scale_value(double x);

/* Returns how often it has been called. */
int mean(const double *values, int count, double *answer) {
    static int calls;
    *answer = 0;
    for (int i = 0; i < count; i++) *answer += scale_value(cbrt(values[i])) / count;
    printf("mean of %d\n", count);
    return ++calls;
}
