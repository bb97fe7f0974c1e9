/* Writes a model's table as raw doubles, for tests/test_table.py to check.
 *
 *     show_table MODEL TAIL_MASS DRAWS
 *
 * Each array follows its length. The last two hold DRAWS variates: from the slow path alone,
 * and from the whole table.
 */
#include "sampling/table.h"
#include "tests/check.h"

static void put(double x) { CHECK(fwrite(&x, sizeof x, 1, stdout) == 1); }

static void put_array(const double *x, size_t count) {
    put((double)count);
    for (size_t i = 0; i < count; i++)
        put(x[i]);
}

int main(int argc, char **argv) {
    CHECK(argc == 4);
    phc_model *model;
    phc_plan *plan;
    CHECK_OK(phc_model_load(argv[1], &model, NULL));
    CHECK_OK(phc_plan_from_model(model, PHC_TABLE, &plan, NULL));
    if (atof(argv[2]) > 0) {
        plan->release(plan->data);
        CHECK_OK(phc_table_build(plan, atof(argv[2]), &(phc_job){0}));
    }
    const phc_table *table = plan->data;
    put_array(table->edges, PHC_SLOTS + 1);
    put_array((double[]){table->start, table->end}, 2);
    put_array(table->weights, PHC_FIRST_WEDGE);

    put(7.0 * (double)table->wedge_count);
    for (const phc_wedge *w = table->wedges; w < table->wedges + table->wedge_count; w++) {
        const double fields[] = {w->left,  w->width, w->hat_left,     w->hat_right,
                                 w->slack, w->floor, (double)w->panel};
        for (size_t i = 0; i < COUNT_OF(fields); i++)
            put(fields[i]);
    }
    put((PHC_DEGREE + 3.0) * (double)table->panel_count);
    for (const phc_panel *p = table->panels; p < table->panels + table->panel_count; p++) {
        put(p->middle);
        put(p->inverse_half);
        for (int k = 0; k <= PHC_DEGREE; k++)
            put(p->c[k]);
    }
    size_t columns = PHC_FIRST_WEDGE + table->wedge_count;
    put(3.0 * (double)columns);
    for (const phc_alias *c = table->choice; c < table->choice + columns; c++) {
        put(c->keep);
        put(c->outcome[0]);
        put(c->outcome[1]);
    }

    size_t draws = (size_t)atof(argv[3]);
    double *x = calloc(draws + 1, sizeof *x);
    CHECK(x != NULL);
    phc_source source = {.rng = phc_rng_seed(1)};
    for (size_t i = 0; i < draws; i++)
        x[i] = phc_table_slow(table, &source);
    put_array(x, draws);
    phc_stream stream = phc_stream_seed(1);
    phc_fill(plan, &stream, x, draws);
    put_array(x, draws);

    free(x);
    phc_plan_free(plan);
    phc_model_free(model);
    return 0;
}
