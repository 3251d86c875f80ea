"""The queries behind `report`, `show` and `explain`. Each takes `%(zones)s`, a list of names."""

FORECASTS = """
    SELECT zone, l.issued_at, target_at, l.lead_hours, mean, base_mean, q05, quantiles[25] AS q25, q50,
           quantiles[75] AS q75, q95, status, weather, origin, r.probability, r.day_probability,
           p.probability AS peak_probability
    FROM forecast.latest l
    LEFT JOIN (SELECT * FROM forecast.risk WHERE zone = ANY(%(zones)s)) r USING (zone, issued_at, target_at)
    LEFT JOIN (SELECT * FROM forecast.peak_hour WHERE zone = ANY(%(zones)s)) p USING (zone, issued_at, target_at)
    WHERE zone = ANY(%(zones)s)
    ORDER BY zone, target_at
"""

DAYS = """
    SELECT zone, day, p.q05 AS peak_q05, p.q50 AS peak_q50, p.q95 AS peak_q95, likeliest_at AS peak_at,
           likeliest_probability AS peak_probability, e.q05 AS energy_q05, e.q50 AS energy_q50, e.q95 AS energy_q95
    FROM forecast.peak p JOIN forecast.energy e USING (zone, day)
    WHERE zone = ANY(%(zones)s) AND p.ends_at > %(issued_at)s
    ORDER BY zone, day
"""

# A replay that catches up after a live issue may leave a zone with an open alert of each origin.
ALERTS = """
    SELECT zone, min(raised_at) AS raised_at FROM forecast.alerts
    WHERE zone = ANY(%(zones)s) AND cleared_at IS NULL
    GROUP BY zone
"""

# One probe of the primary key for each zone and hour, since a scan would read all the other leads too.
EARLIER = """
    SELECT wanted.zone, h.target_at, h.q05, h.q50, h.q95
    FROM unnest(%(zones)s::text[]) AS wanted (zone),
         generate_series(%(first)s::timestamptz, %(last)s::timestamptz, interval '1 hour') AS issue,
    LATERAL (
        SELECT * FROM forecast.history
        WHERE zone = wanted.zone AND issued_at = issue AND lead_hours = %(lead)s LIMIT 1
    ) h
"""

SCORES = """
    SELECT z.name AS zone, s.*
    FROM (
        SELECT zone_id, lead_hours, count(*), avg(crps) AS crps, avg(naive_error) AS naive_error,
               avg(abs(actual)) AS load, min(issued_at) AS first, max(issued_at) AS last
        FROM forecastsys.loss WHERE issued_at >= %(since)s GROUP BY 1, 2
    ) s JOIN forecastsys.zone z ON z.id = s.zone_id
    WHERE z.name = ANY(%(zones)s)
"""

PIT = """
    SELECT z.name AS zone, s.*
    FROM (
        SELECT zone_id, least(floor(pit * %(bins)s)::integer, %(bins)s - 1) AS bin, count(*)
        FROM forecastsys.loss WHERE issued_at >= %(since)s GROUP BY 1, 2
    ) s JOIN forecastsys.zone z ON z.id = s.zone_id
    WHERE z.name = ANY(%(zones)s)
"""

WEIGHTS = """
    SELECT zone, date_trunc('day', issued_at) AS day, expert, weight FROM forecast.daily_weights
    WHERE zone = ANY(%(zones)s) AND issued_at >= %(since)s
    ORDER BY expert
"""

EXPERTS = "SELECT * FROM forecast.experts WHERE zone = ANY(%(zones)s) ORDER BY lead_hours"
