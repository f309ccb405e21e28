# SPDX-License-Identifier: GPL-2.0-or-later
# For `promtool test rules`. Each case has a series that must alert and one that must not.
rule_files: [alerts.yml]
tests:
  - name: a target missed in a fifth of intervals alerts, one missed in a twentieth does not
    interval: 1m
    input_series:
      - series: pwfq_target_intervals_total{device="eth0",class="voice",metric="wait_p99"}
        values: 0+60x60
      - series: pwfq_target_violations_total{device="eth0",class="voice",metric="wait_p99"}
        values: 0+12x30 360+0x29
      - series: pwfq_target_intervals_total{device="eth0",class="video",metric="loss"}
        values: 0+60x60
      - series: pwfq_target_violations_total{device="eth0",class="video",metric="loss"}
        values: 0+3x60
      - series: pwfq_target_intervals_total{device="eth0",class="idle",metric="loss"}
        values: 9+0x60
      - series: pwfq_target_violations_total{device="eth0",class="idle",metric="loss"}
        values: 9+0x60
    alert_rule_test:
      - { eval_time: 4m, alertname: PwfqTargetMissed }
      - eval_time: 25m
        alertname: PwfqTargetMissed
        exp_alerts:
          - exp_labels: { severity: warning, device: eth0, class: voice, metric: wait_p99 }
            exp_annotations:
              summary: Class voice on eth0 misses its wait_p99 target in 20% of intervals.
      - { eval_time: 45m, alertname: PwfqTargetMissed }

  - name: a missed interval of an hour alerts
    interval: 1m
    input_series:
      - series: pwfq_target_intervals_total{device="eth0",class="bulk",metric="loss"}
        values: 0+0x59 1+0x59
      - series: pwfq_target_violations_total{device="eth0",class="bulk",metric="loss"}
        values: 0+0x59 1+0x59
    alert_rule_test:
      - eval_time: 70m
        alertname: PwfqTargetMissed
        exp_alerts:
          - exp_labels: { severity: warning, device: eth0, class: bulk, metric: loss }
            exp_annotations:
              summary: Class bulk on eth0 misses its loss target in 100% of intervals.

  - name: a lasting difference alerts, a stray one does not
    interval: 1m
    input_series:
      - series: pwfq_class_verdict{device="eth0",class="video",verdict="differs"}
        values: 0+0x10 1+0x20
      - series: pwfq_class_verdict{device="eth0",class="voice",verdict="differs"}
        values: 0+0x20 1 1 0+0x8
      - series: pwfq_class_verdict{device="eth0",class="voice",verdict="agrees"}
        values: 1+0x20 0 0 1+0x8
    alert_rule_test:
      - { eval_time: 15m, alertname: PwfqModelDiffers }
      - eval_time: 30m
        alertname: PwfqModelDiffers
        exp_alerts:
          - exp_labels: { severity: warning, device: eth0, class: video, verdict: differs }
            exp_annotations:
              summary: Class video on eth0 does not behave as its model predicts.

  - name: a link at 80% of its rate alerts; one at 99%, or unshaped, does not
    interval: 1m
    input_series:
      - { series: 'pwfq_link_rate_bytes_per_second{device="eth0"}', values: 1000+0x20 }
      - { series: 'pwfq_link_apparent_rate_bytes_per_second{device="eth0"}', values: 800+0x20 }
      - { series: 'pwfq_link_rate_bytes_per_second{device="eth1"}', values: 1000+0x20 }
      - { series: 'pwfq_link_apparent_rate_bytes_per_second{device="eth1"}', values: 990+0x20 }
      - { series: 'pwfq_link_apparent_rate_bytes_per_second{device="eth2"}', values: 500+0x20 }
    alert_rule_test:
      - { eval_time: 9m, alertname: PwfqLinkSlowerThanRate }
      - eval_time: 11m
        alertname: PwfqLinkSlowerThanRate
        exp_alerts:
          - exp_labels: { severity: warning, device: eth0 }
            exp_annotations:
              summary: eth0 carries only 80% of its configured rate, so the bottleneck is elsewhere.

  - name: lasting overload alerts, a burst does not
    interval: 1m
    input_series:
      - { series: 'pwfq_link_load_ratio{device="eth0"}', values: 1.25+0x20 }
      - { series: 'pwfq_link_load_ratio{device="eth1"}', values: 0.5+0x15 3 0.5+0x4 }
    alert_rule_test:
      - eval_time: 20m
        alertname: PwfqLinkOverloaded
        exp_alerts:
          - exp_labels: { severity: info, device: eth0 }
            exp_annotations: { summary: eth0 is offered 125% of its rate. }

  - name: a missing qdisc alerts, one that is being replaced does not
    interval: 1m
    input_series:
      - { series: 'pwfq_device_missing{device="eth0"}', values: 1+0x10 }
      - { series: 'pwfq_device_missing{device="eth1"}', values: 1 stale }
    alert_rule_test:
      - eval_time: 5m
        alertname: PwfqQdiscMissing
        exp_alerts:
          - exp_labels: { severity: warning, device: eth0 }
            exp_annotations: { summary: eth0 has no pwfq qdisc. }

  - name: a daemon with no qdisc alerts, unless a device or a lost router already does
    interval: 1m
    input_series:
      - { series: 'pwfq_qdiscs{instance="a:9737"}', values: 0+0x10 }
      - { series: 'pwfq_qdiscs{instance="b:9737"}', values: 0+0x10 }
      - { series: 'pwfq_device_missing{instance="b:9737",router="shop",device="wan"}', values: 1+0x10 }
      - { series: 'pwfq_qdiscs{instance="c:9737"}', values: 0+0x10 }
      - { series: 'pwfq_router_connected{instance="c:9737",router="lab"}', values: 0+0x10 }
      - { series: 'pwfq_qdiscs{instance="d:9737"}', values: 1+0x10 }
      - { series: 'pwfq_router_connected{instance="d:9737",router="home"}', values: 1 0 0 1+0x7 }
    alert_rule_test:
      - eval_time: 6m
        alertname: PwfqQdiscMissing
        exp_alerts:
          - exp_labels: { severity: warning, instance: "a:9737" }
            exp_annotations: { summary: "a:9737 has no pwfq qdisc." }
          - exp_labels: { severity: warning, instance: "b:9737", router: shop, device: wan }
            exp_annotations: { summary: shop/wan has no pwfq qdisc. }
      - eval_time: 6m
        alertname: PwfqRouterUnreachable
        exp_alerts:
          - exp_labels: { severity: warning, instance: "c:9737", router: lab }
            exp_annotations: { summary: "pwfqd on c:9737 gets no snapshots from lab." }

  - name: a prediction that keeps ageing alerts, one that is renewed does not
    interval: 1m
    input_series:
      - { series: 'pwfq_prediction_age_seconds{device="eth0"}', values: 0+60x25 }
      - { series: 'pwfq_prediction_age_seconds{device="eth1"}', values: 0+60x12 0+60x12 }
    alert_rule_test:
      - eval_time: 22m
        alertname: PwfqPredictionStale
        exp_alerts:
          - exp_labels: { severity: info, device: eth0 }
            exp_annotations:
              summary: The prediction for eth0 is 22m 0s old. Raise cpu in pwfqd.conf.

  - name: a lasting standing queue alerts, one upload does not
    interval: 1m
    input_series:
      - { series: 'pwfq_class_standing_queue{device="eth0",class="web"}', values: 1+0x40 }
      - { series: 'pwfq_class_standing_queue{device="eth0",class="bulk"}', values: 0+0x19 1+0x9 0+0x10 }
    alert_rule_test:
      - eval_time: 35m
        alertname: PwfqStandingQueue
        exp_alerts:
          - exp_labels: { severity: info, device: eth0, class: web }
            exp_annotations:
              summary: Class web on eth0 keeps a standing queue. pwfqd's dashboard has the cure.

  - name: a history that stays unwritten alerts, one failed write does not
    interval: 1m
    input_series:
      - { series: 'pwfq_store_failing{instance="a:9737"}', values: 1+0x15 }
      - { series: 'pwfq_store_failing{instance="b:9737"}', values: 0+0x9 1 0+0x4 }
    alert_rule_test:
      - eval_time: 10m
        alertname: PwfqHistoryFailing
        exp_alerts:
          - exp_labels: { severity: warning, instance: "a:9737" }
            exp_annotations: { summary: "pwfqd on a:9737 cannot write its history." }

  - name: a stalled daemon alerts, a restarted one does not
    interval: 1m
    input_series:
      - { series: 'pwfq_snapshots_total{instance="a:9737"}', values: 0+60x5 300+0x14 }
      - { series: 'pwfq_snapshots_total{instance="b:9737"}', values: 0+60x11 0+60x8 }
    alert_rule_test:
      - eval_time: 15m
        alertname: PwfqCollectionStalled
        exp_alerts:
          - exp_labels: { severity: warning, instance: "a:9737" }
            exp_annotations:
              summary: pwfqd on a:9737 takes no snapshots, so its figures are stale.

  - name: a daemon that is down alerts, another job's target does not
    interval: 1m
    input_series:
      - { series: 'up{job="pwfq",instance="a:9737"}', values: 1 0+0x10 }
      - { series: 'up{job="pwfq",instance="b:9737"}', values: 1+0x11 }
      - { series: 'up{job="node",instance="a:9100"}', values: 0+0x11 }
    alert_rule_test:
      - eval_time: 7m
        alertname: PwfqDaemonDown
        exp_alerts:
          - exp_labels: { severity: warning, job: pwfq, instance: "a:9737" }
            exp_annotations: { summary: pwfqd on a:9737 cannot be scraped. }
