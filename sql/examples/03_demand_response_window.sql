-- The three hours in a row, still to come, that are most likely to hold each day's peak.
SELECT DISTINCT ON (zone, day) zone, day, target_at AS starts_at, chance
FROM (
    SELECT zone, day, target_at, sum(probability) OVER three AS chance, count(*) OVER three AS hours
    FROM forecast.peak_hour
    WHERE target_at >= issued_at
    WINDOW three AS (PARTITION BY zone, day ORDER BY target_at ROWS BETWEEN CURRENT ROW AND 2 FOLLOWING)
) windows
WHERE hours = 3
ORDER BY zone, day, chance DESC, target_at;
