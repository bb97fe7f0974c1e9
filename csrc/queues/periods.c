/* Finds the periods in which jobs arrive, wait and are served. */
#include "queues/run.h"

uint32_t phc_tandem_period_at(run *r, double time, double *place) {
    const double *ends = r->period_ends;
    uint32_t last = (uint32_t)r->tandem.periods.count - 1, p = r->last_period;
    double at = time + r->period_offset;
    if (at >= ends[last])
        at = later(at - ends[last] * floor(at / ends[last]), 0);
    if (at >= ends[p] || (p > 0 && at < ends[p - 1])) {
        p = 0;
        for (uint32_t high = last; p < high;) {
            uint32_t middle = p + (high - p) / 2;
            if (at < ends[middle])
                high = middle;
            else
                p = middle + 1;
        }
    }
    *place = at;
    return r->last_period = p;
}

void phc_tandem_integrate(run *r, const station *s, size_t part, double from, double to,
                          double waiting, double busy) {
    const double *ends = r->period_ends;
    size_t count = r->tandem.periods.count;
    double left = to - from, at, cycle = ends[count - 1];
    if (!(left > 0))
        return;
    /* Each period is visited once, and the first twice, however many cycles the time spans. */
    double cycles = left < cycle ? 0 : floor(left / cycle);
    size_t p = phc_tandem_period_at(r, from, &at);
    left -= cycles * cycle;
    for (size_t k = 0; k <= count && (left > 0 || cycles > 0); k++) {
        double piece = later(earlier(left, ends[p] - at), 0);
        double whole = k < count ? cycles * (ends[p] - (p ? ends[p - 1] : 0)) : 0;
        double *tally = tally_of(r, part, r->tandem.class_count + p, s->view);
        tally[PHC_WAITING_INTEGRAL] += (piece + whole) * r->unit * waiting;
        tally[PHC_BUSY_INTEGRAL] += (piece + whole) * r->unit * busy;
        left -= piece;
        at = p + 1 < count ? ends[p] : 0;
        p = p + 1 < count ? p + 1 : 0;
    }
}
