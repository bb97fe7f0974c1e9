#include "fitting/gamma.h"

#include <math.h>

/* From here on, the asymptotic series below are right to about 1e-14. */
#define LARGE 16.0
#define NEGLIGIBLE (-40.0) /* the logarithm of a probability that 1 absorbs */
#define HALF_LOG_TWO_PI 0.91893853320467274178
enum { MOST_TERMS = 10000 };

double phc_log_gamma(double k) {
    double product = 1;
    for (; k < LARGE; k++)
        product *= k;
    double t = 1 / (k * k);
    double series = (1. / 12 - t * (1. / 360 - t * (1. / 1260 - t / 1680))) / k;
    return (k - 0.5) * log(k) - k + HALF_LOG_TWO_PI + series - log(product);
}

double phc_digamma(double k) {
    double sum = 0;
    for (; k < LARGE; k++)
        sum += 1 / k;
    double t = 1 / (k * k);
    return log(k) - 0.5 / k - t * (1. / 12 - t * (1. / 120 - t * (1. / 252 - t / 240))) - sum;
}

/* Below the mean by the power series of the lower tail, above it by Legendre's fraction. */
double phc_log_gamma_tail(double k, double log_gamma, double z) {
    double log_front = k * log(z) - z - log_gamma;
    if (z < k + 1) {
        if (log_front < NEGLIGIBLE) /* a geometric series bounds the lower tail closely enough */
            return -exp(log_front) * (k + 1) / (k * (k + 1 - z));
        double term = 1 / k, sum = term;
        for (int i = 1; i < MOST_TERMS && term > 1e-16 * sum; i++) {
            term *= z / (k + i);
            sum += term;
        }
        return log1p(-sum * exp(log_front));
    }
    double b = z + 1 - k, upper = b, lower = 0, fraction = b;
    for (int i = 1; i < MOST_TERMS; i++) {
        double a = i * (k - i);
        b += 2;
        lower = 1 / (b + a * lower);
        upper = b + a / upper;
        fraction *= upper * lower;
        if (fabs(upper * lower - 1) < 1e-15)
            break;
    }
    return log_front - log(fraction);
}
