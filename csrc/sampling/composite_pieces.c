/* Draws from a law within two bounds, however little mass lies there.
 *
 * The interval is cut into atoms and into pieces on which the log-density is a polynomial, to
 * rounding, that varies little. A draw picks a piece by the mass of its flat hat, picks a place in
 * it, and accepts that by the density. All is in logarithms, so a far tail is like any other part.
 */
#include <float.h>
#include <stdlib.h>

#include "density/polynomial.h"
#include "density/wide.h"
#include "random/alias.h"
#include "sampling/composite.h"

enum { DEGREE = 7, POINTS = 2 * DEGREE + 1, MAX_PIECES = 1000000 };
/* More than a third of the tries succeed, so only a stuck source gets this far. */
enum { MAX_TRIES = 200 };
/* The log-density stays this close to its value in the middle of a piece. */
#define MAX_VARIATION 0.5
/* The error of the log-density. It is about that of a leaf's own density. */
#define TOLERANCE 1e-12
/* A piece or a tail with less than this share of the mass found so far, 2e-35, is left out. */
#define LOG_NEGLIGIBLE (-80.0)
/* A larger error is accepted in a light piece, if it moves less than this share of the mass. */
#define LOG_LIGHT (-40.0)
/* A piece that holds fewer doubles than this is taken as flat. */
#define MIN_DOUBLES 256

typedef struct piece {
    double left, right;   /* They are equal for an atom. */
    double log_mass;      /* under the hat */
    double c[DEGREE + 1]; /* log(density / hat), in a variable that runs from -1 to 1 */
} piece;

struct phc_pieces {
    piece *pieces;
    size_t count, capacity;
    phc_alias *choice;
    double least; /* the first double above `low` */
};

typedef struct builder {
    phc_pieces *table;
    const phc_tree_law *law;
    phc_job *job;
    double log_total; /* of the pieces so far */
} builder;

static phc_status keep_piece(builder *b, piece p) {
    phc_pieces *table = b->table;
    if (!(p.log_mass > b->log_total + LOG_NEGLIGIBLE))
        return PHC_OK;
    if (table->count == MAX_PIECES)
        return phc_fail(b->job->error, PHC_TOO_LARGE,
                        "the density of this truncation needs more than %d pieces, which is the "
                        "limit",
                        MAX_PIECES);
    piece *all = (piece *)phc_reserve(table->pieces, &table->capacity, table->count + 1, sizeof p);
    if (!all)
        return phc_out_of_memory(b->job->error);
    table->pieces = all;
    all[table->count++] = p;
    b->log_total = phc_log_add(b->log_total, p.log_mass);
    return PHC_OK;
}

/* Interpolates the even points, and returns the largest error at the odd ones. */
static double fit_polynomial(const double *s, const double *logs, double *c) {
    double nodes[DEGREE + 1], error = 0;
    for (int i = 0; i <= DEGREE; i++) {
        nodes[i] = s[2 * i];
        c[i] = logs[2 * i] - logs[DEGREE];
    }
    phc_interpolate(nodes, DEGREE, c);
    for (int i = 1; i < POINTS; i += 2)
        error = fmax(error, fabs(phc_estrin7(c, s[i]) - (logs[i] - logs[DEGREE])));
    return error;
}

static phc_status cut_interval(builder *b, double left, double right) {
    double width = right - left, s[POINTS], logs[POINTS], largest = -INFINITY;
    for (int i = 0; i < POINTS; i++) {
        phc_reading reading;
        double x = fmin(left + width * phc_chebyshev_node(i + 1, POINTS + 1), nextafter(right, 0));
        PHC_TRY(phc_tree_law_read(b->law, x, b->job, &reading));
        s[i] = 2 * ((x - left) / width) - 1;
        logs[i] = reading.density;
        largest = fmax(largest, logs[i]);
    }
    double log_share = largest + log(width) - b->log_total;
    if (largest == -INFINITY || log_share < LOG_NEGLIGIBLE)
        return PHC_OK;
    piece p = {left, right, logs[DEGREE] + log(width), {0}};
    if (width < MIN_DOUBLES * (DBL_EPSILON * right + DBL_MIN))
        return keep_piece(b, p);
    double error = fit_polynomial(s, logs, p.c), variation = 0;
    for (int k = 1; k <= DEGREE; k++)
        variation += fabs(p.c[k]);
    /* Large logarithms are rounded, and so is a time less its delay. */
    double noise = 16 * DBL_EPSILON * (fabs(largest) + variation * right / width);
    if (variation <= MAX_VARIATION &&
        (error <= TOLERANCE + noise || log(error) + log_share < LOG_LIGHT)) {
        p.log_mass += p.c[0] + variation;
        p.c[0] = -variation;
        return keep_piece(b, p);
    }
    /* The heavier half comes first, so that more of the other is seen to be negligible. */
    double middle = left + width / 2;
    bool falls = logs[0] > logs[POINTS - 1];
    PHC_TRY(cut_interval(b, falls ? left : middle, falls ? middle : right));
    return cut_interval(b, falls ? middle : left, falls ? right : middle);
}

static phc_status cut_all(builder *b, double low, double high) {
    for (double x = fmax(low, 0);;) {
        phc_reading reading;
        PHC_TRY(phc_tree_law_read(b->law, x, b->job, &reading));
        piece atom = {x, x, x > low ? reading.atom : -INFINITY, {0}};
        PHC_TRY(keep_piece(b, atom));
        double next = fmin(phc_tree_law_next_edge(b->law, x), high);
        if (x == high || next == INFINITY || !(reading.above > b->log_total + LOG_NEGLIGIBLE))
            return PHC_OK;
        PHC_TRY(cut_interval(b, x, next));
        x = next;
    }
}

static phc_status build_choice(builder *b) {
    phc_pieces *table = b->table;
    if (!table->count)
        return phc_fail(b->job->error, PHC_BAD_MODEL,
                        "the model has no mass within the bounds of its truncation, so it cannot "
                        "be conditioned on them");
    if (!(table->choice = (phc_alias *)malloc(table->count * sizeof *table->choice)))
        return phc_out_of_memory(b->job->error);
    for (uint32_t k = 0; k < table->count; k++)
        table->choice[k] = (phc_alias){exp(table->pieces[k].log_mass - b->log_total), {k, k}};
    return phc_alias_build(table->choice, table->count, b->job->error);
}

phc_status phc_pieces_new(const phc_tree_law *law, double low, double high, phc_job *job,
                          phc_pieces **pieces) {
    builder b = {(phc_pieces *)calloc(1, sizeof(phc_pieces)), law, job, -INFINITY};
    *pieces = NULL;
    if (!b.table)
        return phc_out_of_memory(job->error);
    b.table->least = nextafter(low, INFINITY);
    phc_status status = cut_all(&b, low, high);
    if (status == PHC_OK)
        status = build_choice(&b);
    if (status == PHC_OK)
        *pieces = b.table;
    else
        phc_pieces_free(b.table);
    return status;
}

void phc_pieces_free(phc_pieces *table) {
    if (!table)
        return;
    free(table->pieces);
    free(table->choice);
    free(table);
}

double phc_pieces_draw(const phc_pieces *table, phc_source *source) {
    double x = 0;
    for (int tries = 0; tries < MAX_TRIES && !source->broken; tries++) {
        const piece *p =
            &table->pieces[phc_alias_draw(table->choice, (uint32_t)table->count, source)];
        double u = phc_uniform(source), log_ratio = phc_estrin7(p->c, 2 * u - 1);
        double height = phc_uniform(source);
        x = p->left + u * (p->right - p->left);
        x = x < table->least ? table->least : x > p->right ? p->right : x;
        if (height <= 1 + log_ratio || height <= exp(log_ratio))
            break;
    }
    return x;
}
