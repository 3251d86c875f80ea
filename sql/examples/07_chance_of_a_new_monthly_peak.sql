-- The chance that each coming day sets its month's highest load so far, as peak-based tariffs ask.
SELECT zone, day, record.load AS highest_so_far, forecast.prob_above(quantiles, record.load) AS probability
FROM forecast.peak JOIN forecast.zones USING (zone),
LATERAL (
    SELECT max(value) AS load FROM forecast.load
    WHERE load.zone = peak.zone AND flag IS NULL AND hour < peak.issued_at
      AND hour >= date_trunc('month', peak.day::timestamp) AT TIME ZONE timezone
) record
WHERE record.load IS NOT NULL
ORDER BY zone, day;
