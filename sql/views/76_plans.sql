CREATE OR REPLACE VIEW forecast.plan AS
SELECT z.name AS zone, p.planned_from, p.target_at, p.mean,
       p.quantiles[5] AS q05, p.quantiles[50] AS q50, p.quantiles[95] AS q95, p.quantiles
FROM forecastsys.plan_step p JOIN forecastsys.zone z ON z.id = p.zone_id AND z.in_grid;

COMMENT ON VIEW forecast.plan IS 'Each step of the newest plan that `forecastsys plan --store` made.';
COMMENT ON COLUMN forecast.plan.zone IS 'The zone''s name.';
COMMENT ON COLUMN forecast.plan.planned_from IS 'The plan''s start. It uses only what was known then.';
COMMENT ON COLUMN forecast.plan.target_at IS 'The start of the step.';
COMMENT ON COLUMN forecast.plan.mean IS 'The expected load. Means add up across the hierarchy.';
COMMENT ON COLUMN forecast.plan.q05 IS 'The 5% quantile.';
COMMENT ON COLUMN forecast.plan.q50 IS 'The median.';
COMMENT ON COLUMN forecast.plan.q95 IS 'The 95% quantile.';
COMMENT ON COLUMN forecast.plan.quantiles IS 'The 99 quantiles from 1% to 99%.';

CREATE OR REPLACE VIEW forecast.plan_months AS
SELECT z.name AS zone, p.planned_from, p.growth_percent, p.month, p.hours,
       p.energy_mean, p.energy_quantiles, p.peak_mean, p.peak_quantiles, p.load_limit, p.probability
FROM forecastsys.plan_month p JOIN forecastsys.zone z ON z.id = p.zone_id AND z.in_grid;

COMMENT ON VIEW forecast.plan_months IS 'Each month''s energy, peak and overload risk in the newest stored plan.';
COMMENT ON COLUMN forecast.plan_months.zone IS 'The zone''s name.';
COMMENT ON COLUMN forecast.plan_months.planned_from IS 'The plan''s start. It uses only what was known then.';
COMMENT ON COLUMN forecast.plan_months.growth_percent IS 'The yearly growth that was given; NULL for the fitted trend.';
COMMENT ON COLUMN forecast.plan_months.month IS 'The month''s first date, in the zone''s time zone.';
COMMENT ON COLUMN forecast.plan_months.hours IS 'How much of the month lies within the plan. Only that part counts.';
COMMENT ON COLUMN forecast.plan_months.energy_mean IS 'The expected energy, in the grid''s unit times hours.';
COMMENT ON COLUMN forecast.plan_months.energy_quantiles IS 'Its 99 quantiles from 1% to 99%.';
COMMENT ON COLUMN forecast.plan_months.peak_mean IS 'The expected highest load of one step.';
COMMENT ON COLUMN forecast.plan_months.peak_quantiles IS 'Its 99 quantiles from 1% to 99%.';
COMMENT ON COLUMN forecast.plan_months.load_limit IS 'The zone''s limit when the plan was made.';
COMMENT ON COLUMN forecast.plan_months.probability IS 'The chance that the peak is above the limit; NULL with none.';
