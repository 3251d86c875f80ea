-- The three hours in a row, still to come, that are most likely to hold each day's peak.
SELECT DISTINCT ON (zone, day) zone, day, target_at AS starts_at, chance
FROM (
    SELECT zone, day, target_at, sum(probability) OVER three AS chance
    FROM forecast.peak_hour
    WHERE target_at >= issued_at
    WINDOW three AS (PARTITION BY zone, day ORDER BY target_at RANGE BETWEEN CURRENT ROW AND '179 minutes' FOLLOWING)
) windows
JOIN forecast.peak USING (zone, day)
WHERE target_at + interval '3 hours' <= ends_at
ORDER BY zone, day, chance DESC, target_at;
