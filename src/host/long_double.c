/* Redis does float arithmetic in long double, which Rust cannot name. Numbers cross the boundary
 * by address, in 16 aligned bytes. */

#include <errno.h>
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

_Static_assert(sizeof(long double) <= 16 && _Alignof(long double) <= 16, "a long double fits");

/* Returns whether all `len` bytes spell a number that neither overflows nor vanishes. */
int ebb_float_parse(const char *text, size_t len, long double *number) {
    char *end;
    errno = 0;
    *number = strtold(text, &end);
    int lost = errno == ERANGE && (isinf(*number) || *number == 0);
    return end == text + len && !lost && !isnan(*number);
}

int ebb_float_format(const long double *number, char *text, size_t size) {
    return snprintf(text, size, "%.17Lf", *number);
}

void ebb_float_add(const long double *a, const long double *b, int sign, long double *sum) {
    *sum = *a + sign * *b;
}

void ebb_float_max(long double *number) {
    *number = LDBL_MAX;
}

int ebb_float_less(const long double *a, const long double *b) {
    return *a < *b;
}

int ebb_float_finite(const long double *number) {
    return isfinite(*number);
}

void ebb_float_reply(int (*reply)(void *, long double), void *ctx, const long double *number) {
    reply(ctx, *number);
}
