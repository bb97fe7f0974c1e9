#include "density/matrix.h"

#include <stdlib.h>

#include "base/vectors.h"

/* A product whose terms have only the exponents 0 to 1 - LEVELS is summed in plain doubles, one
 * array for each exponent. Those sums vectorise, and sums of wide numbers do not. */
enum { LEVELS = 6 };

phc_status phc_vector_init(phc_vector *v, size_t size, phc_error *error) {
    v->m = calloc((2 + LEVELS) * size, sizeof *v->m);
    if (!v->m)
        return phc_out_of_memory(error);
    v->e = v->m + size;
    v->levels = v->e + size;
    v->first = 0;
    v->end = size;
    phc_vector_clear(v);
    return PHC_OK;
}

void phc_vector_free(phc_vector *v) { free(v->m); }

static void put(phc_vector *v, size_t i, wide x) {
    v->m[i] = x.m;
    v->e[i] = x.e;
}

static void widen(phc_vector *v, size_t first, size_t end) {
    v->first = v->end == 0 || first < v->first ? first : v->first;
    v->end = end > v->end ? end : v->end;
}

void phc_vector_clear(phc_vector *v) {
    for (size_t i = v->first; i < v->end; i++)
        put(v, i, WIDE_ZERO);
    v->first = v->end = 0;
}

void phc_vector_set(phc_vector *v, size_t i, wide x) {
    put(v, i, wide_tidy(x));
    if (x.m != 0)
        widen(v, i, i + 1);
}

void phc_vector_copy(phc_vector *to, const phc_vector *from) {
    phc_vector_clear(to);
    for (size_t i = from->first; i < from->end; i++)
        put(to, i, phc_vector_get(from, i));
    widen(to, from->first, from->end);
}

void phc_vector_swap(phc_vector *a, phc_vector *b) {
    phc_vector held = *a;
    *a = *b;
    *b = held;
}

void phc_vector_normalise(phc_vector *v) {
    wide total = WIDE_ZERO;
    for (size_t i = v->first; i < v->end; i++)
        total = wide_plus(total, phc_vector_get(v, i));
    for (size_t i = v->first; i < v->end; i++)
        if (v->m[i] != 0)
            put(v, i, wide_tidy((wide){v->m[i] / total.m, v->e[i] - total.e}));
}

static bool make_room(phc_matrix *matrix, size_t entries) {
    phc_row *rows =
        (phc_row *)phc_reserve(matrix->rows, &matrix->row_capacity, matrix->size + 2, sizeof *rows);
    if (!rows)
        return false;
    matrix->rows = rows;
    rows[0] = (phc_row){0, 0};
    phc_row used = rows[matrix->size];
    phc_run *runs = (phc_run *)phc_reserve(matrix->runs, &matrix->run_capacity, used.run + entries,
                                           sizeof *runs);
    if (!runs)
        return false;
    matrix->runs = runs;
    double *values = (double *)phc_reserve(matrix->values, &matrix->value_capacity,
                                           used.value + entries, sizeof *values);
    if (values)
        matrix->values = values;
    return values != NULL;
}

phc_status phc_matrix_append(phc_matrix *matrix, const phc_vector *row, phc_error *error) {
    if (!make_room(matrix, row->end - row->first))
        return phc_out_of_memory(error);
    phc_row used = matrix->rows[matrix->size];
    for (size_t j = row->first; j < row->end; j++) {
        if (row->m[j] == 0)
            continue;
        if (j == row->first || row->e[j] != row->e[j - 1])
            matrix->runs[used.run++] = (phc_run){(uint32_t)j, 0, row->e[j]};
        matrix->runs[used.run - 1].length++;
        matrix->values[used.value++] = row->m[j];
        matrix->has_exponents |= row->e[j] != 0;
    }
    matrix->rows[++matrix->size] = used;
    return PHC_OK;
}

void phc_matrix_row(const phc_matrix *matrix, size_t i, phc_vector *row) {
    phc_vector_clear(row);
    const double *value = matrix->values + matrix->rows[i].value;
    for (size_t r = matrix->rows[i].run; r < matrix->rows[i + 1].run; r++) {
        phc_run run = matrix->runs[r];
        for (size_t j = 0; j < run.length; j++)
            put(row, run.column + j, (wide){*value++, run.e});
        widen(row, run.column, run.column + run.length);
    }
}

size_t phc_matrix_bytes(const phc_matrix *matrix) {
    return matrix->row_capacity * sizeof(phc_row) + matrix->run_capacity * sizeof(phc_run) +
           matrix->value_capacity * sizeof(double);
}

void phc_matrix_free(phc_matrix *matrix) {
    free(matrix->rows);
    free(matrix->runs);
    free(matrix->values);
    *matrix = (phc_matrix){0};
}

/* The exponent that all non-zero entries share, or NaN. */
static double common_exponent(const phc_vector *v) {
    for (size_t i = v->first; i < v->end; i++)
        if (v->m[i] != 0 && v->e[i] != v->e[v->first])
            return NAN;
    return v->e[v->first];
}

static void add_wide(phc_vector *sum, phc_run run, const double *values, wide weight) {
    for (size_t j = 0; j < run.length; j++) {
        wide term = wide_times(weight, (wide){values[j], run.e});
        put(sum, run.column + j, wide_plus(phc_vector_get(sum, run.column + j), term));
    }
}

/* Adds the levels of a column to its entry, and clears them. */
static void gather_levels(phc_vector *v, size_t size, size_t j) {
    wide sum = phc_vector_get(v, j);
    for (int level = 0; level < LEVELS; level++) {
        double *part = &v->levels[level * size + j];
        if (*part != 0)
            sum = wide_plus(sum, (wide){*part, -level});
        *part = 0;
    }
    put(v, j, sum);
}

double phc_multiply(const phc_vector *v, const phc_matrix *matrix, wide factor, double least_e,
                    phc_vector *out) {
    phc_vector_clear(out);
    double shared = matrix->has_exponents ? NAN : common_exponent(v);
    bool plain = !isnan(shared), levelled = !plain && least_e - 1 > -LEVELS;
    size_t operations = 0;
    for (size_t i = v->first; i < v->end; i++) {
        if (v->m[i] == 0)
            continue;
        const double *values = matrix->values + matrix->rows[i].value;
        for (size_t r = matrix->rows[i].run; r < matrix->rows[i + 1].run; r++) {
            phc_run run = matrix->runs[r];
            double e = v->e[i] + run.e;
            if (plain)
                phc_add_multiple(run.length, out->m + run.column, v->m[i], values);
            else if (levelled && e <= 0 && e >= least_e - 1)
                phc_add_multiple(run.length, out->levels + (size_t)-e * matrix->size + run.column,
                                 v->m[i], values);
            else if (e >= least_e - 1)
                add_wide(out, run, values, phc_vector_get(v, i));
            widen(out, run.column, run.column + run.length);
            values += run.length;
            operations += run.length;
        }
    }
    size_t first = out->first, end = out->end;
    out->first = out->end = 0;
    for (size_t j = first; j < end; j++) {
        if (levelled)
            gather_levels(out, matrix->size, j);
        wide x = wide_tidy((wide){out->m[j], plain ? shared : out->e[j]});
        x = wide_tidy(wide_times(x, factor));
        phc_vector_set(out, j, x.e < least_e ? WIDE_ZERO : x);
    }
    return (double)(operations + 4 * (end - first));
}
