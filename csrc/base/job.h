/* What a long computation needs from its caller: a place for errors and a way to be stopped. */
#ifndef PHC_JOB_H
#define PHC_JOB_H

#include "phc.h"

typedef struct phc_job {
    phc_error *error;         /* may be NULL */
    int (*poll)(void *state); /* may be NULL; non-zero stops the job */
    void *state;
    double work; /* arithmetic operations since the last poll */
} phc_job;

/* Records a printf-style message and returns `status`. */
#if defined(__MINGW32__) && !defined(__clang__) /* its `printf` is Microsoft's, without %zu */
__attribute__((format(gnu_printf, 3, 4)))
#elif defined(__GNUC__)
__attribute__((format(printf, 3, 4)))
#endif
phc_status phc_fail(phc_error *error, phc_status status, const char *format, ...);

static inline phc_status phc_out_of_memory(phc_error *error) {
    phc_fail(error, PHC_NO_MEMORY, "%s", phc_status_message(PHC_NO_MEMORY));
    return PHC_NO_MEMORY;
}

/* Accounts for `work` operations, and polls every few hundredths of a second. */
phc_status phc_job_tick(phc_job *job, double work);

/* Makes room for `needed` items in a growing array. Returns the array, perhaps moved, or
 * NULL with the old array intact. */
void *phc_reserve(void *items, size_t *capacity, size_t needed, size_t item_size);

#define PHC_TRY(call)                                                                              \
    do {                                                                                           \
        phc_status tried_ = (call);                                                                \
        if (tried_ != PHC_OK)                                                                      \
            return tried_;                                                                         \
    } while (0)

#endif
