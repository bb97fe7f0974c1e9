/* phc: exact, constant-time variates of phase-type distributions.
 *
 * A model is a checked distribution or arrival process. A plan is a distribution prepared for one
 * sampling method, and a process is an arrival process prepared likewise.
 * All are immutable and may be shared between threads. The library has no global state,
 * never prints or exits, and allocates nothing while it draws.
 *
 *     cc app.c $(phc config --cflags --libs)
 *
 * This header is valid C11 and C++; phc.hpp wraps it for C++.
 */
#ifndef PHC_H
#define PHC_H

#include <stddef.h>
#include <stdint.h>

/* On Windows, a caller needs no mark to use a function of the DLL. */
#if defined(_WIN32) && defined(PHC_BUILDING_DLL)
#define PHC_API __declspec(dllexport)
#elif defined(__GNUC__) && !defined(_WIN32)
#define PHC_API __attribute__((visibility("default")))
#else
#define PHC_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* The release that this header belongs to. Within a major version, later ones only add. */
#define PHC_VERSION_MAJOR 1
#define PHC_VERSION_MINOR 2
#define PHC_VERSION_PATCH 0

/* The most phases that a model may have. */
#define PHC_MAX_ORDER 5000

/* Status ------------------------------------------------------------------------------ */

typedef enum phc_status {
    PHC_OK = 0,
    PHC_BAD_ARGUMENT = 1,  /* a null pointer, an unknown method, ... */
    PHC_BAD_MODEL = 2,     /* alpha and A do not describe a distribution */
    PHC_BAD_STRUCTURE = 3, /* the method does not suit this representation */
    PHC_BAD_FILE = 4,      /* the text is not a model file */
    PHC_IO_ERROR = 5,
    PHC_NO_MEMORY = 6,
    PHC_TOO_LARGE = 7, /* beyond a limit that the manual states */
    PHC_INACCURATE = 8,
    PHC_INTERRUPTED = 9
} phc_status;

/* A fixed sentence for a status; never NULL. */
PHC_API const char *phc_status_message(phc_status status);

/* Receives the details of a failure: the entry, its value, the rule and the likely cure.
 * Every `error` argument may be NULL. */
typedef struct phc_error {
    char message[512];
} phc_error;

/* Models ------------------------------------------------------------------------------ */

typedef struct phc_model phc_model;

typedef enum phc_kind {
    PHC_PHASE_TYPE = 0,
    PHC_MATRIX_EXPONENTIAL = 1, /* signs are free */
    PHC_COMPOSITE = 2,          /* a tree of models and fixed times, such as a sum */
    PHC_DISCRETE = 3,           /* steps to absorption: its variates are whole numbers */
    PHC_ARRIVAL_PROCESS = 4,    /* correlated gaps: it makes a phc_process, not a plan */
    PHC_WORKLOAD = 5,           /* arrivals with sizes and classes: it makes a phc_workload */
    PHC_PROFILE = 6,            /* a step function of time, as a part of a workload */
    PHC_SEGMENTED_CHAIN = 7     /* the fitted part of a workload */
} phc_kind;

/* Checks and copies a model of one of the first two kinds; the others come from text. alpha must
 * sum to 1 - mass_at_zero. On failure *model is NULL. */
PHC_API phc_status phc_model_new(phc_kind kind, size_t order, const double *alpha,
                                 const double *A_row_major, double mass_at_zero, phc_model **model,
                                 phc_error *error);

/* Read the text model format, from memory or from a file, whatever the locale. */
PHC_API phc_status phc_model_parse(const char *text, size_t length, phc_model **model,
                                   phc_error *error);
PHC_API phc_status phc_model_load(const char *path, phc_model **model, phc_error *error);

PHC_API phc_kind phc_model_kind(const phc_model *model);

/* The number of phases; for a composite, that of all its parts together. */
PHC_API size_t phc_model_order(const phc_model *model);

/* Accepts NULL. */
PHC_API void phc_model_free(phc_model *model);

/* Plans ------------------------------------------------------------------------------- */

typedef struct phc_plan phc_plan;

typedef enum phc_method {
    PHC_AUTO = 0,         /* PHC_INVERSION for a matrix-exponential model, else PHC_TABLE */
    PHC_TABLE = 1,        /* any phase-type model; constant time */
    PHC_PLAY = 2,         /* any phase-type model; walks the chain */
    PHC_COUNT = 3,        /* likewise, with one logarithm for each phase visited */
    PHC_FE_DIAGONAL = 4,  /* chains of feedback-Erlang blocks */
    PHC_SIMPLE_PLAY = 5,  /* bidiagonal */
    PHC_SIMPLE_COUNT = 6, /* hyper-Erlang */
    PHC_INVERSION = 7,    /* any model; one uniform a variate, and increasing in it */
    PHC_REJECTION = 8     /* any model; made for a Markovian A with a signed alpha */
} phc_method;

/* The name of a method, such as "simple_play"; NULL if there is no such method. */
PHC_API const char *phc_method_name(phc_method method);
PHC_API phc_status phc_method_from_name(const char *name, phc_method *method);

/* The plan keeps no reference to the model. On failure *plan is NULL. This is where a
 * matrix-exponential model is refused, with PHC_BAD_MODEL, if its density turns negative or
 * does not decay; the message says where. */
PHC_API phc_status phc_plan_from_model(const phc_model *model, phc_method method, phc_plan **plan,
                                       phc_error *error);

/* Shorthands that make the model, make the plan and free the model. */
PHC_API phc_status phc_plan_new(size_t order, const double *alpha, const double *A_row_major,
                                phc_method method, phc_plan **plan);
PHC_API phc_status phc_plan_load(const char *path, phc_method method, phc_plan **plan);

/* Accepts NULL. */
PHC_API void phc_plan_free(phc_plan *plan);

/* The method in use; never PHC_AUTO. */
PHC_API phc_method phc_plan_method(const phc_plan *plan);

/* "avx512", "avx2" or "portable": the code that phc_fill runs. All give the same bits. A new plan
 * takes the widest that the machine supports, or the one that PHC_KERNEL names in the environment.
 */
PHC_API const char *phc_plan_kernel(const phc_plan *plan);

/* For a composite it is worked out at each call, which takes milliseconds under a minimum, a
 * maximum or a truncation. It is NaN if such a node holds a sum of random parts, or if a truncation
 * keeps under 1e-6 of the smaller tail at its bounds. */
PHC_API double phc_plan_mean(const phc_plan *plan);

/* out[i] = P(X <= x[i]). Each call allocates and prepares afresh: pass many points at once.
 * A composite with a sum of random parts gives PHC_BAD_STRUCTURE; Python evaluates those. */
PHC_API phc_status phc_plan_cdf(const phc_plan *plan, const double *x, size_t count, double *out);

/* out[i] = the variate that a PHC_INVERSION plan makes of the uniform u[i]: for antithetic pairs
 * and quasi-random points. It is finite at 0 and 1, and NaN outside [0, 1]. `out` may be `u`.
 * Allocates nothing. A plan for another method gives PHC_BAD_STRUCTURE. */
PHC_API phc_status phc_plan_invert(const phc_plan *plan, const double *u, size_t count,
                                   double *out);

/* Drawing on the host's uniforms -------------------------------------------------------- */

typedef double (*phc_uniform_fn)(void *state);

/* One variate. Uniforms are taken when needed and never ahead. 0 and 1 are harmless. NaN or
 * a value outside [0, 1] makes the result NaN. A source that never varies gives a finite,
 * meaningless result. */
PHC_API double phc_draw(const phc_plan *plan, phc_uniform_fn uniform, void *state);

/* Drawing on the built-in generator ----------------------------------------------------- */

/* Variate number `position` depends on the plan and the key alone. To skip ahead, or to
 * share out a stream between threads, copy the struct and set `position`. */
typedef struct phc_stream {
    uint64_t key[2];
    uint64_t position;
} phc_stream;

PHC_API phc_stream phc_stream_seed(uint64_t seed);

/* The independent child stream number `index`, at position 0. */
PHC_API phc_stream phc_stream_spawn(const phc_stream *parent, uint64_t index);

/* Writes the next `count` variates and advances the stream. Variates are made in blocks of
 * up to 2,048, so ask for thousands at a time; for single ones use phc_draw and phc_rng. */
PHC_API void phc_fill(const phc_plan *plan, phc_stream *stream, double *out, size_t count);

/* A sequential generator (SFC64), for programs that have none of their own:
 *     phc_rng rng = phc_rng_seed(42);
 *     double x = phc_draw(plan, phc_rng_uniform, &rng);
 */
typedef struct phc_rng {
    uint64_t a, b, c, counter;
} phc_rng;

PHC_API phc_rng phc_rng_seed(uint64_t seed);

/* A uniform inside (0, 1); `rng` points to a phc_rng. */
PHC_API double phc_rng_uniform(void *rng);

/* Arrival processes --------------------------------------------------------------------- */

/* A Markovian arrival process, prepared for drawing its correlated gaps. It is immutable. Each
 * source of traffic owns a phase, so any number of them may share one process:
 *     uint32_t phase = phc_process_start(process, uniform, state);
 *     double gap = phc_process_next(process, &phase, uniform, state);
 */
typedef struct phc_process phc_process;

/* The model must have the kind PHC_ARRIVAL_PROCESS. The process keeps no reference to it. On
 * failure *process is NULL. */
PHC_API phc_status phc_process_from_model(const phc_model *model, phc_process **process,
                                          phc_error *error);
PHC_API phc_status phc_process_load(const char *path, phc_process **process, phc_error *error);

/* Accepts NULL. */
PHC_API void phc_process_free(phc_process *process);

/* The mean number of arrivals in a unit of time. */
PHC_API double phc_process_rate(const phc_process *process);

/* The distribution of one gap, a phase-type model that lives as long as the process. */
PHC_API const phc_model *phc_process_gap(const phc_process *process);

/* The phase just after an arrival, in the steady state. */
PHC_API uint32_t phc_process_start(const phc_process *process, phc_uniform_fn uniform, void *state);

/* The time to the next arrival; *phase moves on to the one after it. Uniforms are taken as by
 * phc_draw. A broken source, here or at the start, gives NaN and leaves *phase as it is. */
PHC_API double phc_process_next(const phc_process *process, uint32_t *phase, phc_uniform_fn uniform,
                                void *state);

/* The same in bulk, on the built-in generator. The gaps do not depend on how calls split them.
 * Each call has a fixed cost of some twenty gaps, so ask for dozens at a time. */
typedef struct phc_process_stream {
    phc_rng rng[3];
    uint32_t phase;
} phc_process_stream;

PHC_API phc_process_stream phc_process_stream_start(const phc_process *process,
                                                    const phc_stream *seed);
PHC_API void phc_process_fill(const phc_process *process, phc_process_stream *stream, double *out,
                              size_t count);

/* Workloads ----------------------------------------------------------------------------- */

/* A workload describes arrivals with their sizes and classes. It is immutable, and may be shared.
 * A traffic is one stream of its jobs, and holds that stream's clock and phases:
 *     phc_workload_load("lan.txt", &workload, &error);
 *     phc_traffic_new(workload, &traffic, &error);
 *     phc_arrival job = phc_traffic_next(traffic, uniform, state);
 */
typedef struct phc_workload phc_workload;
typedef struct phc_traffic phc_traffic;

/* `gap` is the time since the job before. `size` is NaN if the workload has no sizes. `label`
 * numbers the job's class, from 0. */
typedef struct phc_arrival {
    double gap, size;
    uint32_t label;
} phc_arrival;

/* The model must have the kind PHC_WORKLOAD. The workload keeps no reference to it. On failure
 * *workload is NULL. */
PHC_API phc_status phc_workload_from_model(const phc_model *model, phc_workload **workload,
                                           phc_error *error);
PHC_API phc_status phc_workload_load(const char *path, phc_workload **workload, phc_error *error);

/* Accepts NULL. Free the workload's traffics first. */
PHC_API void phc_workload_free(phc_workload *workload);

/* The long-run number of jobs in a unit of time. It is NaN if phc_plan_mean is NaN for the gaps of
 * a source. */
PHC_API double phc_workload_rate(const phc_workload *workload);

/* A name is UTF-8, and lives as long as the workload. Unnamed jobs have the class "". An unknown
 * label gives NULL. */
PHC_API size_t phc_workload_class_count(const phc_workload *workload);
PHC_API const char *phc_workload_class_name(const phc_workload *workload, uint32_t label);

/* The traffic refers to the workload. It takes no uniform before its first job. On failure
 * *traffic is NULL. */
PHC_API phc_status phc_traffic_new(const phc_workload *workload, phc_traffic **traffic,
                                   phc_error *error);

/* Makes the next job the first of a new stream, which begins at the point `start` of the profile.
 * A negative `start` selects the default, which a new traffic has too: a random point for a
 * workload that was fitted without a period, and else 0. */
PHC_API void phc_traffic_restart(phc_traffic *traffic, double start);

/* The next job. It allocates nothing. A broken source of uniforms, as phc_draw defines it, gives
 * a gap of NaN. */
PHC_API phc_arrival phc_traffic_next(phc_traffic *traffic, phc_uniform_fn uniform, void *state);

/* Accepts NULL. */
PHC_API void phc_traffic_free(phc_traffic *traffic);

#ifdef __cplusplus
}
#endif

#endif
