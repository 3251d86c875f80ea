-- Each zone's errors up to a day ahead over the last week of issues, beside the naive forecast's, the worst first.
SELECT zone, count(*) AS forecasts,
       100 * sum(absolute_error) / nullif(sum(abs(actual)), 0) AS error_percent,
       avg(absolute_error) AS absolute_error, avg(naive_error) AS naive_error,
       100 * avg((pit BETWEEN 0.05 AND 0.95)::integer) AS percent_in_90_interval
FROM forecast.loss
WHERE lead_hours <= 24 AND issued_at >= (SELECT max(issued_at) FROM forecast.latest) - interval '7 days'
GROUP BY zone
ORDER BY error_percent DESC NULLS LAST;
