"""The guarantee of the best scale. The theorem and its proof are ours, and are in docs/best-scale.md.

Dividing all capacities by y is called the *load* y. Latencies of degree n have s = (n + 1)^(1/n) and α = 1/(n + 1),
and those of no degree have s = 1 and α = 0. Capacity costs price · amount^ω, where ω is at least 1.
"""

from math import exp, expm1, log, log1p

from scipy.special import boxcox

from mpec.network.latency_class import LatencyClass

# Of Dinkelbach's method. Every step gives a valid bound, and all but the first few change only its last digits.
_STEPS = 20


def highest_load(latencies: LatencyClass) -> float:
    """s: the mean of a latency S over [0, s · u] is at most S(u)."""
    return 1 / latencies.shrinkage


def _least_mean(latencies: LatencyClass) -> float:
    """α: the mean of a latency S over [0, u] is at least α · S(u)."""
    return 1 / (latencies.degree + 1)


def lowest_load(latencies: LatencyClass, price_power: float = 1.0) -> float:
    """y₀, which solves α · y₀^(1 − ω) + ∫ y^(−ω) dy = s, with the integral from y₀ to s."""
    s = highest_load(latencies)
    alpha = _least_mean(latencies)
    if price_power == 1:
        return s * exp(alpha - s)
    k = price_power - 1
    # y₀^k = (1 + αk) / (sk + s^(−k)), written so that a tiny k loses no digits.
    return exp((log1p(alpha * k) - log1p(s * k + expm1(-k * log(s)))) / k)


def best_scale_ratio(latencies: LatencyClass, price_power: float = 1.0) -> float:
    """R = s / (s − (1 − α) · y₀). Some load from y₀ to s costs at most R times the relaxation."""
    s = highest_load(latencies)
    return s / (s - (1 - _least_mean(latencies)) * lowest_load(latencies, price_power))


def best_scale_at(latencies: LatencyClass, routing_share: float, price_power: float = 1.0) -> float:
    """The sharper ratio for a given routing share p = 1 − q: the least, over t ≤ s in place of y₀, of

    (s · p + q · (α · t^(1 − ω) + ∫ y^(−ω) dy)) / (s − (1 − α) · t),  with the integral from t to s.
    """
    s = highest_load(latencies)
    alpha = _least_mean(latencies)
    q = 1 - routing_share
    if q <= 0 or alpha == 1:
        return 1.0
    ratio = best_scale_ratio(latencies, price_power)
    for _ in range(_STEPS):
        stationary = q * (1 + alpha * (price_power - 1)) / ((1 - alpha) * ratio)
        t = min(stationary ** (1 / price_power), s)
        integral = float(boxcox(s, 1 - price_power) - boxcox(t, 1 - price_power))
        numerator = s * routing_share + q * (alpha * t ** (1 - price_power) + integral)
        ratio = min(ratio, numerator / (s - (1 - alpha) * t))
        if ratio <= 1:
            return 1.0
    return ratio
