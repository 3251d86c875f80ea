-- The chance of overload by zone and day, the highest first, with the step most at risk.
SELECT zone, day, load_limit, day_probability,
       (array_agg(target_at ORDER BY probability DESC))[1] AS worst_hour, max(probability) AS hour_probability
FROM forecast.risk
GROUP BY zone, day, load_limit, day_probability
ORDER BY day_probability DESC, zone, day;
