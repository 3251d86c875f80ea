-- Each day's peak, the level that it stays under 19 times in 20, its likeliest time, and the day's energy.
SELECT zone, day, peak.q50 AS peak, peak.q95 AS peak_q95,
       (likeliest_at AT TIME ZONE timezone)::time AS likeliest_hour, likeliest_probability, energy.mean AS energy
FROM forecast.peak JOIN forecast.energy USING (zone, day) JOIN forecast.zones USING (zone)
ORDER BY zone, day;
