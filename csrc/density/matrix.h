/* Row vectors and square matrices of wide numbers. Nothing here subtracts, so every entry of
 * a product keeps its relative accuracy. */
#ifndef PHC_MATRIX_H
#define PHC_MATRIX_H

#include "base/job.h"
#include "density/wide.h"

/* Entries are tidy, and zero outside first <= i < end. */
typedef struct phc_vector {
    size_t first, end;
    double *m, *e;
    double *levels; /* scratch for phc_multiply, all zero between calls */
} phc_vector;

/* Neighbouring non-zero entries of a row that share an exponent. */
typedef struct phc_run {
    uint32_t column, length;
    double e;
} phc_run;

typedef struct phc_row {
    size_t run, value; /* where the row starts in `runs` and `values` */
} phc_row;

/* Built row by row. Runs make it compact whether it is sparse, banded or full. */
typedef struct phc_matrix {
    size_t size;   /* rows so far */
    phc_row *rows; /* size + 1 of them */
    phc_run *runs;
    double *values;
    size_t row_capacity, run_capacity, value_capacity;
    bool has_exponents;
} phc_matrix;

static inline wide phc_vector_get(const phc_vector *v, size_t i) {
    return (wide){v->m[i], v->e[i]};
}

phc_status phc_vector_init(phc_vector *v, size_t size, phc_error *error);
void phc_vector_free(phc_vector *v);
void phc_vector_clear(phc_vector *v);
void phc_vector_set(phc_vector *v, size_t i, wide x);
void phc_vector_copy(phc_vector *to, const phc_vector *from);
void phc_vector_swap(phc_vector *a, phc_vector *b);
void phc_vector_normalise(phc_vector *v);

phc_status phc_matrix_append(phc_matrix *matrix, const phc_vector *row, phc_error *error);
void phc_matrix_row(const phc_matrix *matrix, size_t i, phc_vector *row);
size_t phc_matrix_bytes(const phc_matrix *matrix);
void phc_matrix_free(phc_matrix *matrix);

/* out = factor * v * matrix, less the entries whose exponent is under `least_e`. Returns the
 * number of operations. */
double phc_multiply(const phc_vector *v, const phc_matrix *matrix, wide factor, double least_e,
                    phc_vector *out);

#endif
