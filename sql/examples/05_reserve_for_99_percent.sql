-- The reserve up and down from the mean that covers the load 99 times in 100, for the next six hours.
SELECT zone, target_at, mean,
       forecast.quantile(quantiles, 0.995) - mean AS reserve_up,
       mean - forecast.quantile(quantiles, 0.005) AS reserve_down
FROM forecast.latest
WHERE lead_hours <= 6
ORDER BY zone, target_at;
