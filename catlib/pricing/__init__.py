"""Premiums, diversification and allocation.

After Zvezdov and Rath (2017), "Competitive Premium Pricing and Cost Savings for Insurance
Policyholders: Leveraging Big Data", ERM Symposium.
"""

from catlib.pricing.comparison import compare_rules
from catlib.pricing.dependence import DistanceCurve, copula_years, correlation_by_distance
from catlib.pricing.polygons import Book, accumulate, risk_losses
from catlib.pricing.premiums import allocate, premium, price_risks
from catlib.pricing.years import premium_probabilities, price_losses, standard_error

__all__ = [
    "Book",
    "DistanceCurve",
    "accumulate",
    "allocate",
    "compare_rules",
    "copula_years",
    "correlation_by_distance",
    "premium",
    "premium_probabilities",
    "price_losses",
    "price_risks",
    "risk_losses",
    "standard_error",
]
