-- The steepest three-hour rise of the next 24 hours. Quantiles cannot tell this: it takes whole paths.
WITH rises AS (
    SELECT zone, path, lead_hours,
           value - first_value(value) OVER (PARTITION BY zone, path ORDER BY target_at RANGE '3 hours' PRECEDING) AS rise
    FROM forecast.scenarios
    WHERE lead_hours <= 24
), steepest AS (
    SELECT zone, max(rise) AS rise FROM rises WHERE lead_hours > 3 GROUP BY zone, path
)
SELECT zone, percentile_cont(0.5) WITHIN GROUP (ORDER BY rise) AS median,
       percentile_cont(0.95) WITHIN GROUP (ORDER BY rise) AS q95
FROM steepest
GROUP BY zone
ORDER BY zone;
