"""A slow, plain audit of a plan, by which the tests judge geofap. It must never import geofap.

It follows docs/methods.md and docs/reference, one pair at a time. To add a
rule, write it from its description, not from geofap's code:

    settings      the defaults, with a settings dictionary laid over them
    equipment     each link as transmitters, with every blank filled
    thresholds    the weakest signal that a receiver can use
    bands         channels, blocked ranges, and the frequencies that a transmitter may get
    antennas      gain and cross-polar discrimination
    nfd           net filter discrimination
    paths         where antennas stand and point; loss and direction between two of them
    pairs         the link equation, and one interferer's limit and same-path credit
    fading        outage by rain, multipath and cross-polar leaks, on one path
    availability  a direction's share of the year, and the least power that meets its target
    audit         margins, sums and statuses
    neighbours    our own licences, the margins to other people's links, and whom to notify
    designs       a design's routes, heights, capacity and cost
    judging       assertions about a result; those on availability and power are in judging_design

It reads geofap's own column names only, and no antenna files or climate maps. P.452 comes from `terrain`,
which has its own validation.
"""
