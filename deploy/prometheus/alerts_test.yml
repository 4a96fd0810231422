rule_files: [alerts.yml]
evaluation_interval: 30s
tests:
  - name: each alert fires for the sick series and not for the healthy one
    interval: 30s
    input_series:
      - {series: 'bandwise_cell_collision_budget_ratio{cell="bad",instance="a"}', values: 0.95x30}
      - {series: 'bandwise_cell_collision_budget_ratio{cell="bad",instance="b"}', values: 0.95x30}
      - {series: 'bandwise_cell_collision_budget_ratio{cell="good"}', values: 0.4x26 0.95x4}
      - {series: 'bandwise_cell_backlog_bound_ratio{cell="bad"}', values: 0.99x30}
      - {series: 'bandwise_cell_backlog_bound_ratio{cell="good"}', values: 0.5x30}
      - {series: 'bandwise_cell_silent{cell="dead"}', values: 0x10 1x20}
      - {series: 'bandwise_cell_silent{cell="good"}', values: 0x29 1}
      - {series: 'bandwise_cell_silent{cell="deleted"}', values: 1x10 stale}
      - {series: 'bandwise_errors_total{instance="bad",code="invalid"}', values: 0x10 0+50x20}
      - {series: 'bandwise_errors_total{instance="good",code="invalid"}', values: 0+2x30}
      - {series: 'bandwise_errors_total{instance="idle",code="not_found"}', values: 0+0.2x30}
      - {series: 'bandwise_request_duration_seconds_count{instance="bad"}', values: 0+1000x30}
      - {series: 'bandwise_request_duration_seconds_count{instance="good"}', values: 0+1000x30}
      - {series: 'bandwise_request_duration_seconds_count{instance="idle"}', values: 0+2x30}
      - {series: 'bandwise_cell_resyncs_total{cell="bad"}', values: 0x20 1x10}
      - {series: 'bandwise_cell_resyncs_total{cell="good"}', values: 3x30}
      - {series: 'bandwise_request_duration_seconds_bucket{instance="bad",route="step",le="0.001"}', values: 0+90x30}
      - {series: 'bandwise_request_duration_seconds_bucket{instance="bad",route="step",le="0.01"}', values: 0+100x30}
      - {series: 'bandwise_request_duration_seconds_bucket{instance="bad",route="step",le="+Inf"}', values: 0+100x30}
      - {series: 'bandwise_request_duration_seconds_bucket{instance="good",route="step",le="0.001"}', values: 0+100x30}
      - {series: 'bandwise_request_duration_seconds_bucket{instance="good",route="step",le="+Inf"}', values: 0+100x30}
      - {series: 'bandwise_records_unreported{kind="cell"}', values: 5x30}
      - {series: 'bandwise_records_unreported{kind="pool"}', values: 0x30}
      - {series: 'bandwise_store_up{instance="bad"}', values: 1x20 0x10}
      - {series: 'bandwise_store_up{instance="good"}', values: 1x30}
      - {series: 'up{job="bandwise",instance="bad"}', values: 1x20 0x10}
      - {series: 'up{job="bandwise",instance="good"}', values: 1x30}
    promql_expr_test:
      - expr: sum without (alertstate, severity, job) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="BandwiseCollisionBudgetNearlySpent",cell="bad"}', value: 1}
          - {labels: '{alertname="BandwiseBacklogNearBound",cell="bad"}', value: 1}
          - {labels: '{alertname="BandwiseCellSilent",cell="dead"}', value: 1}
          - {labels: '{alertname="BandwiseErrorRate",instance="bad"}', value: 1}
          - {labels: '{alertname="BandwiseSlotsLost",cell="bad"}', value: 1}
          - {labels: '{alertname="BandwiseSlowCalls",instance="bad"}', value: 1}
          - {labels: '{alertname="BandwiseRecordsUnreported",kind="cell"}', value: 1}
          - {labels: '{alertname="BandwiseStoreDown",instance="bad"}', value: 1}
          - {labels: '{alertname="BandwiseDown",instance="bad"}', value: 1}

  - name: trouble in an area is reported with its cause, once it has lasted
    interval: 30s
    input_series:
      - {series: 'bandwise_cell_unserved_areas{cell="shut",instance="a"}', values: 0x10 1x20}
      - {series: 'bandwise_cell_unserved_areas{cell="shut",instance="b"}', values: 0x10 1x20}
      - {series: 'bandwise_cell_problem{cell="shut",kind="closed",cause="blocked",instance="a"}', values: _x11 1x19}
      - {series: 'bandwise_cell_problem{cell="shut",kind="closed",cause="blocked",instance="b"}', values: _x11 1x19}
      - {series: 'bandwise_cell_unserved_areas{cell="outage"}', values: 1x30}
      - {series: 'bandwise_cell_problem{cell="outage",kind="not_delivering",cause="not_delivering"}', values: 1x30}
      - {series: 'bandwise_cell_unserved_areas{cell="either"}', values: 1x30}
      - {series: 'bandwise_cell_problem{cell="either",kind="closed",cause="busy"}', values: _x22 1 stale 1 stale 1 stale 1 stale 1}
      - {series: 'bandwise_cell_problem{cell="either",kind="closed",cause="budget"}', values: 1x21 stale 1 stale 1 stale 1 stale 1 stale}
      - {series: 'bandwise_cell_unserved_areas{cell="brief"}', values: 0x25 1x4}
      - {series: 'bandwise_cell_problem{cell="brief",kind="closed",cause="busy"}', values: _x26 1x4}
      - {series: 'bandwise_cell_unserved_areas{cell="recovered"}', values: 1x24 0x5}
      - {series: 'bandwise_cell_problem{cell="recovered",kind="closed",cause="busy"}', values: 1x24 stale}
      - {series: 'bandwise_cell_late_areas{cell="slow"}', values: 1x26 0 1x2}
      - {series: 'bandwise_cell_problem{cell="slow",kind="delay_not_held",cause="large_files"}', values: 1x26 stale 1x2}
      - {series: 'bandwise_cell_late_areas{cell="dead"}', values: 1x30}
      - {series: 'bandwise_cell_problem{cell="dead",kind="delay_not_held",cause="overloaded"}', values: 1x30}
      - {series: 'bandwise_cell_silent{cell="dead"}', values: 1x30}
      - {series: 'bandwise_cell_silent{cell="shut"}', values: 0x30}
      - {series: 'bandwise_cell_problem{cell="bytes",kind="wrong_units",cause="implausible_arrivals"}', values: _x30 1}
    promql_expr_test:
      - expr: sum without (alertstate, severity) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="BandwiseAreaUnserved",cell="shut",cause="blocked"}', value: 1}
          - {labels: '{alertname="BandwiseAreaUnserved",cell="outage",cause="not_delivering"}', value: 1}
          - {labels: '{alertname="BandwiseAreaUnserved",cell="either",cause="busy"}', value: 1}
          - {labels: '{alertname="BandwiseAreaUnserved",cell="either",cause="budget"}', value: 1}
          - {labels: '{alertname="BandwiseDelayOverTarget",cell="slow",cause="large_files"}', value: 1}
          - {labels: '{alertname="BandwiseCellSilent",cell="dead"}', value: 1}
          - {labels: '{alertname="BandwiseWrongUnits",cell="bytes"}', value: 1}

  - name: a permit warns before it runs out, and says why it is gone
    interval: 30s
    input_series:
      - {series: 'bandwise_cell_problem{cell="lapsing",kind="permit_ending"}', values: _x4 1 1 stale}
      - {series: 'bandwise_cell_problem{cell="lapsing",kind="no_permit",cause="expired"}', values: _x6 1x4}
      - {series: 'bandwise_cell_problem{cell="forgotten",kind="no_permit",cause="missing"}', values: _x6 1x4}
      - {series: 'bandwise_cell_problem{cell="resynced",kind="no_permit",cause="void"}', values: _x8 1 stale}
      - {series: 'bandwise_cell_problem{cell="partial",kind="no_permit",cause="not_covered"}', values: 1x10}
    promql_expr_test:
      - expr: sum without (alertstate, severity) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="BandwisePermitEnding",cell="lapsing"}', value: 1}
      - expr: sum without (alertstate, severity) (ALERTS{alertstate="firing"})
        eval_time: 4m
        exp_samples:
          - {labels: '{alertname="BandwiseNoPermit",cell="lapsing",cause="expired"}', value: 1}
          - {labels: '{alertname="BandwiseNoPermit",cell="forgotten",cause="missing"}', value: 1}
