#include <stdlib.h>

#include "process/process.h"

/* The weights of GTH are scaled down whenever one passes this. */
#define MAX_WEIGHT 1e100

/* Grassmann, Taksar and Heyman's elimination, which never subtracts, on the n by n rates M.
 * Phases that are not recurrent have no rates, and get no weight. */
static phc_status eliminate_phases(const phc_model *p, double *M, phc_job *job, double *pi) {
    size_t n = p->order, root = 0;
    while (!p->reachable[root])
        root++;
    for (size_t k = n - 1; k > root; k--) {
        double *row = M + k * n, out = phc_accurate_sum(row, k, 1), work = (double)k;
        for (size_t i = root; i < k && out > 0; i++) {
            double share = M[i * n + k] /= out;
            for (size_t j = root; share != 0 && j < k; j++)
                M[i * n + j] += share * row[j];
            work += share != 0 ? (double)k : 0;
        }
        PHC_TRY(phc_job_tick(job, work));
    }
    pi[root] = 1;
    for (size_t k = root + 1; k < n; k++) {
        for (size_t i = root; i < k; i++)
            pi[k] += pi[i] * M[i * n + k];
        for (size_t i = root; pi[k] > MAX_WEIGHT && i <= k; i++)
            pi[i] /= pi[k];
    }
    return PHC_OK;
}

/* Turns the copy of the process into its stationary gap, whose alpha is pi D1 / rate. */
static phc_status find_steady_state(phc_process *process, phc_job *job) {
    phc_model *p = process->gap;
    size_t n = p->order;
    double *M = (double *)calloc(n * n + n, sizeof *M);
    if (!M)
        return phc_out_of_memory(job->error);
    double *pi = M + n * n;
    const phc_sparse *D1 = &p->arrivals;
    for (size_t i = 0; i < n; i++) {
        for (size_t k = p->start[i]; p->reachable[i] && k < p->start[i + 1]; k++)
            M[i * n + p->column[k]] += p->value[k];
        for (size_t k = D1->start[i]; p->reachable[i] && k < D1->start[i + 1]; k++)
            M[i * n + D1->column[k]] += D1->value[k];
    }
    phc_status status = eliminate_phases(p, M, job, pi);
    for (size_t i = 0; i < n; i++)
        for (size_t k = D1->start[i]; k < D1->start[i + 1]; k++)
            p->alpha[D1->column[k]] += pi[i] * D1->value[k];
    double flow = phc_accurate_sum(p->alpha, n, 1);
    process->rate = flow / phc_accurate_sum(pi, n, 1);
    free(M);
    for (size_t j = 0; j < n; j++)
        p->alpha[j] /= flow;
    p->kind = PHC_PHASE_TYPE;
    p->positive_mass = 1;
    if (status == PHC_OK && !(process->rate > 0 && process->rate < INFINITY))
        return phc_fail(job->error, PHC_INACCURATE,
                        "some phases are so rare that a double cannot hold their share");
    return status;
}

static phc_status prepare_play(phc_process *process, phc_job *job) {
    const phc_model *p = process->gap;
    size_t n = p->order;
    phc_means means;
    PHC_TRY(phc_model_means(p, job, &means));
    if (!(means.worst_steps <= PHC_MOST_MEAN_STEPS))
        return phc_fail(job->error, PHC_TOO_LARGE,
                        "the process has too many unlike gaps for tables, and playing it would "
                        "take %.3g steps a gap from its worst phase; the limit is %.0e",
                        means.worst_steps, PHC_MOST_MEAN_STEPS);
    process->cost = 3 * means.steps;
    process->most_steps = PHC_STEPS_MARGIN * means.worst_steps;
    PHC_TRY(phc_choices_init(&process->next, n, p->start[n] + p->arrivals.start[n], job->error));
    for (size_t i = 0; i < n; i++) {
        for (size_t k = p->start[i]; k < p->start[i + 1]; k++)
            phc_choices_add(&process->next, p->column[k], p->value[k]);
        for (size_t k = p->arrivals.start[i]; k < p->arrivals.start[i + 1]; k++)
            phc_choices_add(&process->next, n + p->arrivals.column[k], p->arrivals.value[k]);
        PHC_TRY(phc_choices_close(&process->next, job->error));
    }
    return PHC_OK;
}

/* Gives each state whole cells for its weight, and replaces the weight by what they leave over.
 *
 * The last cell is always left over if there is a choice. Otherwise the likeliest state could take
 * all cells by rounding, and leave none for a rare one. */
static void cut_row(double *weights, size_t states, uint16_t *cells) {
    size_t used = 0, outcomes = 0;
    double total = phc_accurate_sum(weights, states, 1);
    for (size_t j = 0; j < states; j++)
        outcomes += weights[j] > 0;
    for (size_t j = 0; j < states && outcomes; j++) {
        double share = weights[j] / total * PHC_ROW_CELLS;
        for (; share >= 1 && used + (outcomes > 1) < PHC_ROW_CELLS; share--)
            cells[used++] = (uint16_t)(j * PHC_ROW_STEP);
        weights[j] = share;
    }
    while (used < PHC_ROW_CELLS)
        cells[used++] = PHC_LEFT_OVER;
}

static phc_status prepare_state(phc_process *process, size_t i, phc_error *error) {
    const phc_kernel *kernel = process->kernel;
    size_t m = kernel->states;
    double weights[PHC_MOST_STATES];
    memcpy(weights, kernel->probability + i * m, m * sizeof *weights);
    cut_row(weights, m, process->cells + i * PHC_ROW_CELLS);
    cut_row(weights, m, process->cells + (m + i) * PHC_ROW_CELLS);
    for (size_t j = 0; j < m; j++) {
        phc_choices_add(&process->next, j, weights[j]);
        process->pairs[i * m + j].table =
            (const phc_table *)process->plans[kernel->law[i * m + j]]->data;
        process->pairs[i * m + j].scale = kernel->scale[i * m + j];
    }
    return phc_choices_close(&process->next, error);
}

static phc_status prepare_tables(phc_process *process, phc_job *job) {
    const phc_kernel *kernel = process->kernel;
    size_t m = kernel->states, n = process->gap->order;
    process->cost = 2;
    process->state = (uint32_t *)malloc(n * sizeof *process->state);
    process->cells = (uint16_t *)malloc(2 * m * PHC_ROW_CELLS * sizeof *process->cells);
    process->pairs = (phc_scaled_table *)malloc(m * m * sizeof *process->pairs);
    if (!process->state || !process->cells || !process->pairs)
        return phc_out_of_memory(job->error);
    PHC_TRY(phc_choices_init(&process->next, m, m * m, job->error));
    for (size_t phase = 0; phase < n; phase++)
        process->state[phase] = PHC_NO_PHASE;
    for (size_t i = 0; i < m; i++) {
        process->state[kernel->phase[i]] = (uint32_t)i;
        PHC_TRY(prepare_state(process, i, job->error));
    }
    return PHC_OK;
}

/* Leaves no kernel if one of its laws cannot be tabulated. */
static phc_status tabulate_laws(phc_process *process, phc_job *job) {
    PHC_TRY(phc_kernel_new(process->gap, job, &process->kernel));
    for (size_t k = 0; process->kernel && k < process->kernel->law_count; k++) {
        phc_status status =
            phc_plan_build_admitted(process->kernel->laws[k], PHC_TABLE, job, &process->plans[k]);
        if (status == PHC_INACCURATE || status == PHC_TOO_LARGE) {
            phc_kernel_free(process->kernel);
            process->kernel = NULL;
        } else if (status != PHC_OK) {
            return status;
        }
    }
    return PHC_OK;
}

static phc_status prepare_process(phc_process *process, const phc_model *model, bool tables,
                                  phc_job *job) {
    process->kernels = phc_choose_kernels();
    PHC_TRY(phc_model_copy(model, &process->gap, job->error));
    PHC_TRY(find_steady_state(process, job));
    PHC_TRY(phc_choices_init(&process->first, 1, model->order, job->error));
    for (size_t j = 0; j < model->order; j++)
        phc_choices_add(&process->first, j, process->gap->alpha[j]);
    PHC_TRY(phc_choices_close(&process->first, job->error));
    if (tables)
        PHC_TRY(tabulate_laws(process, job));
    return process->kernel ? prepare_tables(process, job) : prepare_play(process, job);
}

phc_status phc_process_build(const phc_model *model, bool tables, phc_job *job,
                             phc_process **result) {
    if (result)
        *result = NULL;
    if (!model || !result)
        return phc_fail(job->error, PHC_BAD_ARGUMENT, "a pointer is null");
    if (model->kind >= PHC_WORKLOAD)
        return phc_fail(job->error, PHC_BAD_STRUCTURE,
                        "the model has the kind %s, not arrival_process; phc_workload_load and "
                        "phc_traffic_next draw the jobs of a workload",
                        phc_kind_name(model->kind));
    if (model->kind != PHC_ARRIVAL_PROCESS)
        return phc_fail(job->error, PHC_BAD_STRUCTURE,
                        "the model has the kind %s, not arrival_process; its variates are "
                        "independent, so make a phc_plan of it",
                        phc_kind_name(model->kind));
    phc_process *process = (phc_process *)calloc(1, sizeof *process);
    if (!process)
        return phc_out_of_memory(job->error);
    phc_status status = prepare_process(process, model, tables, job);
    if (status == PHC_OK)
        *result = process;
    else
        phc_process_free(process);
    return status;
}

phc_status phc_process_from_model(const phc_model *model, phc_process **process, phc_error *error) {
    phc_job job = {error, NULL, NULL, 0};
    return phc_process_build(model, true, &job, process);
}

phc_status phc_process_load(const char *path, phc_process **process, phc_error *error) {
    phc_model *model;
    if (process)
        *process = NULL;
    PHC_TRY(phc_model_load(path, &model, error));
    phc_status status = phc_process_from_model(model, process, error);
    phc_model_free(model);
    return status;
}

void phc_process_free(phc_process *process) {
    if (!process)
        return;
    for (size_t k = 0; k < PHC_MOST_LAWS; k++)
        phc_plan_free(process->plans[k]);
    phc_model_free(process->gap);
    phc_kernel_free(process->kernel);
    phc_choices_free(&process->first);
    phc_choices_free(&process->next);
    free(process->state);
    free(process->cells);
    free(process->pairs);
    free(process);
}

double phc_process_rate(const phc_process *process) { return process ? process->rate : NAN; }

const phc_model *phc_process_gap(const phc_process *process) {
    return process ? process->gap : NULL;
}
