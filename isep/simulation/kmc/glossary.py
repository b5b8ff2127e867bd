"""The names in a result of KMC on a ring."""

from isep.variables import RATE, SITES, Variable

VARIABLES = {
    "replica": Variable("number of the replica"),
    "particle": Variable("number of the particle"),
    "frozen_fraction": Variable("share of the replicas in which no particle can hop"),
    "largest_headway": Variable("mean of the largest headway", SITES),
    "hop_variance": Variable("variance of the net number of hops within a sector, over time", RATE),
    "hop_variance_status": Variable("whether hop_variance is its long-time value, and if not, why"),
    "replica_current": Variable("current of one replica", RATE, ("replica",)),
    "replica_sector_current": Variable("exact current of that replica's sector", RATE, ("replica",)),
    "occupation": Variable("occupation of the site", dims=("t", "site")),
    "position": Variable("site of the particle, not wrapped around the ring", SITES, ("t", "particle")),
}
