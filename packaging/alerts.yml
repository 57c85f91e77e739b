# Example Prometheus rules. They expect the admin ports to be scraped as job "farcache".
groups:
  - name: farcache
    rules:
      - alert: FarcacheDown
        expr: up{job="farcache"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: FarcacheCatalogUnreachable
        expr: farcache_catalog_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot reach its catalog."

      - alert: FarcacheUnreadableData
        expr: farcache_unreadable_stripes > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $value }} stripes have too few chunks. Bring a backend back, then run farcache repair."

      - alert: FarcacheWritesRefused
        expr: >-
          sum without (backend, zone) (farcache_backend_up * (1 - farcache_backend_draining)
          * (1 - farcache_backend_refuses_writes))
          < farcache_write_quorum
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "Only {{ $value }} backends take chunks, which is too few for a write."

      - alert: FarcacheReadOnly
        expr: farcache_accepts_changes == 0 and farcache_catalog_up == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} refuses changes. farcache status says why."

      - alert: FarcacheServerErrors
        expr: >-
          sum by (instance) (rate(farcache_requests_total{status=~"5..", status!="501"}[5m]))
          / sum by (instance) (rate(farcache_requests_total[5m])) > 0.01
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value | humanizePercentage }} of the requests to {{ $labels.instance }} fail."

      - alert: FarcacheBackendRefusesWrites
        expr: farcache_backend_refuses_writes == 1 and farcache_backend_up == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Backend {{ $labels.backend }} refuses writes. It may be full or capped."

      - alert: FarcacheBackendDown
        expr: farcache_backend_up == 0 and farcache_backend_draining == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Backend {{ $labels.backend }} is down. farcache doctor says why."

      - alert: FarcacheNeedsOperator
        expr: farcache_troubles > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "A backend or gc waits for an operator. farcache status has the remedy."

      - alert: FarcacheCacheDisk
        expr: farcache_cache_disk_warning == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The cache's disk is full, slow, damaged or gone. farcache status says which."

      - alert: FarcacheRepairBehind
        expr: farcache_degraded_stripes > 0
        for: 2h
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} stripes are still waiting for repair."

      - alert: FarcacheBadChunks
        expr: increase(farcache_bad_chunks_total[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: "Reads found missing or corrupt chunks. Run farcache scrub."
