/* The functions of the gamma distribution that libm lacks. Shapes are at least 1. */
#ifndef PHC_GAMMA_H
#define PHC_GAMMA_H

/* log Gamma(k). libm's lgamma writes to a global. */
double phc_log_gamma(double k);

double phc_digamma(double k);

/* log P(X > z) for X of shape k and rate 1; `log_gamma` is log Gamma(k). */
double phc_log_gamma_tail(double k, double log_gamma, double z);

#endif
