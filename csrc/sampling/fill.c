/* Cuts a request for variates into blocks, and stores them as doubles, floats or integers. */
#include "sampling/plan.h"

void phc_plan_fill_start(const phc_plan *plan, const uint64_t key[2], uint64_t block, size_t count,
                         double *out) {
    phc_source source = phc_source_for(key, block, 0);
    for (size_t i = 0; i < count; i++)
        out[i] = plan->draw(plan->data, &source);
}

void phc_store(const double *x, size_t count, phc_storage storage, void *out) {
    if (storage == PHC_DOUBLES)
        memcpy(out, x, count * sizeof *x);
    else if (storage == PHC_FLOATS)
        for (size_t i = 0; i < count; i++)
            ((float *)out)[i] = (float)x[i];
    else
        for (size_t i = 0; i < count; i++)
            ((int64_t *)out)[i] = x[i] < 0x1p63 ? (int64_t)x[i] : INT64_MAX;
}

/* Writes `count` variates of a block, after its first `skip`. */
static void fill_in_block(const phc_plan *plan, const uint64_t key[2], uint64_t block, size_t skip,
                          size_t count, phc_storage storage, void *out) {
    union {
        double doubles[PHC_MAX_BLOCK];
        float floats[PHC_MAX_BLOCK];
    } scratch;
    bool entire = count == plan->block_size;
    if (storage == PHC_FLOATS && plan->fill_floats) {
        plan->fill_floats(plan, key, block, skip + count, entire ? (float *)out : scratch.floats);
        if (!entire)
            memcpy(out, scratch.floats + skip, count * sizeof(float));
        return;
    }
    double *made = entire && storage == PHC_DOUBLES ? (double *)out : scratch.doubles;
    plan->fill_start(plan, key, block, skip + count, made);
    if (made != out)
        phc_store(made + skip, count, storage, out);
}

void phc_fill_as(const phc_plan *plan, phc_stream *stream, phc_storage storage, void *out,
                 size_t count) {
    size_t size = plan->block_size;
    while (count) {
        size_t skip = (size_t)(stream->position % size);
        size_t taken = size - skip < count ? size - skip : count;
        fill_in_block(plan, stream->key, stream->position / size, skip, taken, storage, out);
        stream->position += taken;
        out = (char *)out + taken * phc_storage_size(storage);
        count -= taken;
    }
}

void phc_fill(const phc_plan *plan, phc_stream *stream, double *out, size_t count) {
    phc_fill_as(plan, stream, PHC_DOUBLES, out, count);
}
