/* EM for any pattern of transitions, as in EMpht (Asmussen, Nerman and Olsson 1996). */
#ifndef PHC_PHASES_H
#define PHC_PHASES_H

#include "fitting/em.h"
#include "fitting/sweep.h"

/* Improves `model`, laid out as in sweep.h. Its zeros stay, so they define the structure. */
phc_status phc_phases_em(const phc_walkway *way, size_t order, double *model, phc_em_run *run,
                         phc_job *job);

#endif
