#include "density/flow.h"

#include <stdlib.h>

#include "density/signed.h"

/* What a ladder drops must be this far, in logarithm, below the value: about 2^-52. */
#define LOG_ROUNDING (-36.0)

struct phc_flow {
    size_t order, count;
    phc_part *parts;
    phc_powers *powers; /* in place of the parts, where signs are free */
};

static uint32_t find_root(uint32_t *parent, uint32_t i) {
    while (parent[i] != i)
        i = parent[i] = parent[parent[i]];
    return i;
}

/* `scratch` has room for three indices a phase. */
static phc_status split(phc_flow *flow, const phc_model *model, uint32_t *scratch,
                        phc_error *error) {
    if (model->kind == PHC_MATRIX_EXPONENTIAL)
        return phc_powers_new(model, &flow->powers, error);
    uint32_t n = (uint32_t)model->order, *parent = scratch, *phases = scratch + n;
    uint32_t *local = phases + n;
    for (uint32_t i = 0; i < n; i++)
        parent[i] = i;
    for (uint32_t i = 0; i < n; i++)
        for (size_t k = model->start[i]; model->reachable[i] && k < model->start[i + 1]; k++) {
            uint32_t a = find_root(parent, i), b = find_root(parent, model->column[k]);
            parent[a > b ? a : b] = a > b ? b : a;
        }
    size_t count = 0;
    for (uint32_t i = 0; i < n; i++) {
        parent[i] = find_root(parent, i);
        count += parent[i] == i && model->reachable[i];
    }
    flow->parts = calloc(count + 1, sizeof *flow->parts);
    if (!flow->parts)
        return phc_out_of_memory(error);
    for (uint32_t root = 0; root < n; root++) {
        if (parent[root] != root || !model->reachable[root])
            continue;
        uint32_t order = 0;
        for (uint32_t i = root; i < n; i++)
            if (parent[i] == root) {
                local[i] = order;
                phases[order++] = i;
            }
        PHC_TRY(phc_part_init(&flow->parts[flow->count++], model, phases, order, local, error));
    }
    return PHC_OK;
}

phc_status phc_flow_new(const phc_model *model, phc_flow **result, phc_error *error) {
    phc_flow *flow = calloc(1, sizeof *flow);
    uint32_t *scratch = calloc(3 * model->order, sizeof *scratch);
    phc_status status =
        flow && scratch ? split(flow, model, scratch, error) : phc_out_of_memory(error);
    free(scratch);
    if (status == PHC_OK) {
        flow->order = model->order;
    } else {
        phc_flow_free(flow);
        flow = NULL;
    }
    *result = flow;
    return status;
}

void phc_flow_free(phc_flow *flow) {
    if (!flow)
        return;
    for (size_t p = 0; p < flow->count; p++)
        phc_part_free(&flow->parts[p]);
    free(flow->parts);
    phc_powers_free(flow->powers);
    free(flow);
}

/* Adds one part's share to `logs`, and a bound on what its ladder dropped to `log_loss`. */
static phc_status add_part(phc_part *part, phc_function function, int tier, const double *times,
                           size_t count, phc_job *job, double *logs, double *log_loss) {
    double last = times[count - 1], now = 0;
    double log_scale = part->log_weight + (function == PHC_PDF ? log(part->q) : 0);
    bool climb = part->q * last > part->series_reach[tier];
    if (climb) {
        phc_vector_copy(&part->state, &part->alpha);
        if (tier + 1 < PHC_TIERS)
            *log_loss = phc_log_add(*log_loss, log_scale + phc_ladder_log_loss(part, tier, last));
    }
    for (size_t i = 0; i < count; i++) {
        double value = function == PHC_CDF ? 0 : -INFINITY; /* where q t overflows */
        if (climb) {
            PHC_TRY(phc_ladder_advance(part, tier, times[i] - now, job));
            now = times[i];
            value = wide_log_minus(phc_part_read(part, &part->state, function), 0);
        } else if (isfinite(part->q * times[i])) {
            PHC_TRY(phc_series_log(part, function, times[i], job, &value));
        }
        logs[i] = phc_log_add(logs[i], value + log_scale);
    }
    return PHC_OK;
}

static phc_status tier_logs(phc_flow *flow, phc_function function, int tier, const double *times,
                            size_t count, phc_job *job, double *logs, double *log_trusted) {
    double log_loss = *log_trusted = -INFINITY;
    if (flow->powers)
        return phc_powers_logs(flow->powers, function, times, count, job, logs);
    for (size_t i = 0; i < count; i++)
        logs[i] = -INFINITY;
    for (size_t p = 0; p < flow->count; p++)
        PHC_TRY(add_part(&flow->parts[p], function, tier, times, count, job, logs, &log_loss));
    *log_trusted = log_loss - LOG_ROUNDING;
    return PHC_OK;
}

phc_status phc_flow_quick_logs(phc_flow *flow, phc_function function, const double *times,
                               size_t count, phc_job *job, double *logs, double *log_trusted) {
    return tier_logs(flow, function, 0, times, count, job, logs, log_trusted);
}

phc_status phc_flow_logs(phc_flow *flow, phc_function function, const double *times, size_t count,
                         double log_cut, phc_job *job, double *logs) {
    for (int tier = 0; tier < PHC_TIERS; tier++) {
        double log_trusted, least = INFINITY;
        PHC_TRY(tier_logs(flow, function, tier, times, count, job, logs, &log_trusted));
        for (size_t i = 0; i < count; i++)
            least = fmin(least, logs[i]);
        if (fmax(least, log_cut) >= log_trusted)
            break;
    }
    return PHC_OK;
}

phc_status phc_flow_phases(phc_flow *flow, double t, phc_job *job, double *phases) {
    double log_survival;
    PHC_TRY(phc_flow_logs(flow, PHC_SF, &t, 1, -INFINITY, job, &log_survival));
    for (size_t i = 0; i < flow->order; i++)
        phases[i] = 0;
    for (size_t p = 0; p < flow->count; p++) {
        phc_part *part = &flow->parts[p];
        phc_vector_copy(&part->state, &part->alpha);
        if (part->q * t > part->series_reach[0]) {
            int tier = 0;
            while (tier + 1 < PHC_TIERS &&
                   phc_ladder_log_loss(part, tier, t) > log_survival + LOG_ROUNDING)
                tier++;
            PHC_TRY(phc_ladder_advance(part, tier, t, job));
        } else {
            double log_share = -INFINITY;
            if (isfinite(part->q * t))
                PHC_TRY(phc_series_log(part, PHC_SF, t, job, &log_share));
            if (exp(log_share + part->log_weight - log_survival) == 0)
                continue; /* a fast branch that ended long ago */
            PHC_TRY(phc_series_advance(part, t, -INFINITY, job));
        }
        for (size_t i = 0; i < part->order; i++)
            phases[part->phases[i]] = exp(
                wide_log_minus(phc_vector_get(&part->state, i), log_survival - part->log_weight));
    }
    return PHC_OK;
}
