# Rules for the aggregator's /metrics. docs/alerts.md says how to load them.
groups:
  - name: thermofleet
    rules:
      - alert: ThermofleetShortfall
        expr: >
          abs(thermofleet_shortfall_kw)
          and ignoring (code) thermofleet_warning{code="out_of_reach"} > 0
          unless ignoring (code) thermofleet_warning{code="standby"} > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: 'The target is {{ $value | printf "%.0f" }} kW beyond what the fleet can reach.'

      - alert: ThermofleetMeterLost
        expr: >
          sum without (code) (thermofleet_warning{code=~"stale_meter|stuck_meter"}) > 0
          unless ignoring (code) thermofleet_warning{code="standby"} > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The meter is silent or stuck. Control is open loop, and nothing is metered.

      - alert: ThermofleetDevicesOffline
        expr: >
          (
            sum without (state) (thermofleet_devices{state="offline"})
            / sum without (state) (thermofleet_devices) > 0.2
            or sum without (code) (thermofleet_warning{code="broker_lost"}) > 0
          )
          unless ignoring (code) thermofleet_warning{code="standby"} > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: '{{ $value | humanizePercentage }} of the devices are offline.'

      - alert: ThermofleetTakeover
        expr: increase(thermofleet_takeovers_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: This aggregator took over from its leader.

      - alert: ThermofleetOrderRefused
        expr: increase(thermofleet_orders_refused_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: An order from the API or from OpenADR was refused.

      - alert: ThermofleetWebhookFailing
        expr: thermofleet_alerts_owed > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The webhook has not taken its alerts for ten minutes.

      # A dead aggregator cannot call its webhook.
      - alert: ThermofleetDown
        expr: up{job="thermofleet"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The aggregator does not answer.
