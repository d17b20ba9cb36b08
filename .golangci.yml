version: "2"

run:
  timeout: 20m

linters:
  default: standard # errcheck, govet, ineffassign, staticcheck, unused
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocheckcompilerdirectives
    - godox
    - intrange
    - misspell
    - nilnesserr
    - nolintlint
    - reassign
    - revive
    - unconvert
    - usestdlibvars
  settings:
    errcheck:
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: context-keys-type
        - name: error-naming
        - name: error-return
        - name: exported
          arguments: [disableStutteringCheck]
        - name: file-length-limit
          arguments: [{max: 450}]
          exclude: [TEST]
        - name: package-comments
        - name: range
        - name: receiver-naming
        - name: unreachable-code
    # Data flows one way: source -> sink -> rmt -> query.
    depguard:
      rules:
        row:
          files: ["${base-path}/rmt/row/**", "!$test"]
          deny:
            - {pkg: github.com/rmtsync/rmtsync, desc: rmt/row imports nothing of ours}
            - {pkg: github.com/cockroachdb/pebble, desc: rmt/row knows no storage}
        rmt:
          files: ["${base-path}/rmt/**", "!$test"]
          list-mode: lax
          allow: [github.com/rmtsync/rmtsync/rmt]
          deny:
            - {pkg: github.com/rmtsync/rmtsync, desc: rmt stands alone}
        source:
          files: ["${base-path}/source/**", "!$test"]
          list-mode: lax
          allow: [github.com/rmtsync/rmtsync/rmt/row]
          deny:
            - {pkg: github.com/rmtsync/rmtsync/rmt, desc: a source knows no storage}
            - {pkg: github.com/rmtsync/rmtsync/sink, desc: a source knows no sink}
            - {pkg: github.com/rmtsync/rmtsync/bootstrap, desc: a source is copied through source.History}
        postgres:
          files: ["${base-path}/source/**", "${base-path}/sink/**", "${base-path}/bootstrap/**", "${base-path}/internal/pipeline/**", "${base-path}/internal/query/**", "!${base-path}/source/postgres/**", "!$test"]
          deny:
            - {pkg: github.com/rmtsync/rmtsync/source/postgres, desc: only the wiring knows a particular source}
            - {pkg: github.com/jackc, desc: only source/postgres speaks to Postgres}
        # The parts of source/postgres, from the bottom up. Its doc.go draws them.
        postgres-base:
          files: ["${base-path}/source/postgres/internal/pgoutput/**", "${base-path}/source/postgres/internal/pgtext/**", "${base-path}/source/postgres/internal/wire/**", "!$test"]
          deny:
            - {pkg: github.com/rmtsync/rmtsync/source/postgres, desc: the parsers and the connections stand alone}
        postgres-server:
          files: ["${base-path}/source/postgres/internal/server/**", "${base-path}/source/postgres/internal/slot/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/rmtsync/rmtsync/source/postgres/internal/wire
          deny:
            - {pkg: github.com/rmtsync/rmtsync/source/postgres, desc: the server and the slot know no table}
        postgres-catalog:
          files: ["${base-path}/source/postgres/internal/catalog/**", "${base-path}/source/postgres/internal/publication/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/rmtsync/rmtsync/source/postgres/internal/catalog
            - github.com/rmtsync/rmtsync/source/postgres/internal/server
            - github.com/rmtsync/rmtsync/source/postgres/internal/wire
          deny:
            - {pkg: github.com/rmtsync/rmtsync/source/postgres, desc: the catalog and the publication know nothing that is stored}
        postgres-schema:
          files: ["${base-path}/source/postgres/internal/schema/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/rmtsync/rmtsync/source/postgres/internal/catalog
            - github.com/rmtsync/rmtsync/source/postgres/internal/pgtext
            - github.com/rmtsync/rmtsync/source/postgres/internal/wire
          deny:
            - {pkg: github.com/rmtsync/rmtsync/source/postgres, desc: a shape follows from the catalog alone}
        postgres-tracker:
          files: ["${base-path}/source/postgres/internal/tracker/**", "!$test"]
          deny:
            - {pkg: github.com/rmtsync/rmtsync/source/postgres/internal/history, desc: the tracker reads only the catalog}
            - {pkg: github.com/rmtsync/rmtsync/source/postgres/internal/pgoutput, desc: the tracker reads only the catalog}
            - {pkg: github.com/rmtsync/rmtsync/source/postgres/internal/slot, desc: the tracker reads only the catalog}
            - {pkg: github.com/rmtsync/rmtsync/source/postgres/internal/stream, desc: the tracker reads only the catalog}
        postgres-history:
          files: ["${base-path}/source/postgres/internal/history/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/rmtsync/rmtsync/source/postgres/internal/pgtext
            - github.com/rmtsync/rmtsync/source/postgres/internal/schema
            - github.com/rmtsync/rmtsync/source/postgres/internal/server
            - github.com/rmtsync/rmtsync/source/postgres/internal/wire
          deny:
            - {pkg: github.com/rmtsync/rmtsync/source/postgres, desc: history knows a table only by its stored shape}
        postgres-stream:
          files: ["${base-path}/source/postgres/internal/stream/**", "!$test"]
          deny:
            - {pkg: github.com/rmtsync/rmtsync/source/postgres/internal/history, desc: the stream reads no table}
        mysql:
          files: ["${base-path}/source/**", "${base-path}/sink/**", "${base-path}/bootstrap/**", "${base-path}/internal/pipeline/**", "${base-path}/internal/query/**", "!${base-path}/source/mysql/**", "!$test"]
          deny:
            - {pkg: github.com/rmtsync/rmtsync/source/mysql, desc: only the wiring knows a particular source}
            - {pkg: github.com/go-mysql-org, desc: only source/mysql speaks to MySQL}
        kafka:
          files: ["${base-path}/source/**", "${base-path}/sink/**", "${base-path}/bootstrap/**", "${base-path}/internal/pipeline/**", "${base-path}/internal/query/**", "!${base-path}/source/kafka/**", "!$test"]
          deny:
            - {pkg: github.com/rmtsync/rmtsync/source/kafka, desc: only the wiring knows a particular source}
            - {pkg: github.com/twmb/franz-go, desc: only source/kafka speaks to Kafka}
        libraries:
          files: ["${base-path}/source/**", "${base-path}/sink/**", "${base-path}/bootstrap/**", "!$test"]
          deny:
            - {pkg: github.com/rmtsync/rmtsync/config, desc: a library takes its own Config}
            - {pkg: github.com/rmtsync/rmtsync/internal/pipeline, desc: the pipeline is above the libraries}
            - {pkg: github.com/rmtsync/rmtsync/internal/server, desc: the server is above the libraries}
            - {pkg: github.com/rmtsync/rmtsync/internal/daemon, desc: the daemon is above the libraries}
        # The parts of internal/pipeline, from the bottom up. Its package comment lists them.
        api:
          files: ["${base-path}/internal/api/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/rmtsync/rmtsync/source$
          deny:
            - {pkg: github.com/rmtsync/rmtsync, desc: the types of the API know no engine}
        pipeline-state:
          files: ["${base-path}/internal/pipeline/state/**", "!$test"]
          deny:
            - {pkg: github.com/rmtsync/rmtsync/internal/pipeline, desc: a transition knows no other part}
        pipeline-target-status:
          files: ["${base-path}/internal/pipeline/target/**", "${base-path}/internal/pipeline/status/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/rmtsync/rmtsync/internal/pipeline/state
          deny:
            - {pkg: github.com/rmtsync/rmtsync/internal/pipeline, desc: the sink and the status know only records}
        pipeline-stream:
          files: ["${base-path}/internal/pipeline/stream/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/rmtsync/rmtsync/internal/pipeline/state
            - github.com/rmtsync/rmtsync/internal/pipeline/status
            - github.com/rmtsync/rmtsync/internal/pipeline/target
          deny:
            - {pkg: github.com/rmtsync/rmtsync/internal/pipeline, desc: the stream knows no job and no supervisor}
        pipeline-reconcile:
          files: ["${base-path}/internal/pipeline/reconcile/**", "!$test"]
          list-mode: lax
          allow:
            - github.com/rmtsync/rmtsync/internal/pipeline/state
            - github.com/rmtsync/rmtsync/internal/pipeline/status
            - github.com/rmtsync/rmtsync/internal/pipeline/stream
            - github.com/rmtsync/rmtsync/internal/pipeline/target
          deny:
            - {pkg: github.com/rmtsync/rmtsync/internal/pipeline, desc: a job knows no supervisor}
        pipeline-parts:
          files: ["!${base-path}/internal/pipeline/**", "!$test"]
          deny:
            - {pkg: github.com/rmtsync/rmtsync/internal/pipeline/, desc: the parts of the pipeline are its own}
        pipeline-sinks:
          files: ["${base-path}/internal/pipeline/**", "!$test"]
          deny:
            - {pkg: github.com/rmtsync/rmtsync/sink/, desc: only the wiring knows a particular sink}
        query:
          files: ["${base-path}/internal/query/**", "!$test"]
          deny:
            - {pkg: github.com/rmtsync/rmtsync/sink, desc: SQL reads the store and knows no sink}
            - {pkg: github.com/rmtsync/rmtsync/source, desc: SQL reads the store and knows no source}
            - {pkg: github.com/rmtsync/rmtsync/internal/pipeline, desc: SQL reads the store and knows no pipeline}
        # A query flows one way too: syntax -> bind -> plan -> exec.
        syntax:
          files: ["${base-path}/internal/query/syntax/**", "${base-path}/internal/query/fault/**", "!$test"]
          list-mode: strict
          allow: [$gostd, github.com/rmtsync/rmtsync/rmt/row, github.com/rmtsync/rmtsync/internal/query/fault]
        plan:
          files: ["${base-path}/internal/query/bind/**", "${base-path}/internal/query/plan/**", "!$test"]
          deny:
            - {pkg: github.com/rmtsync/rmtsync/internal/query/exec, desc: a plan does not know how it is run}
        exec:
          files: ["${base-path}/internal/query/exec/**", "!$test"]
          deny:
            - {pkg: github.com/rmtsync/rmtsync/internal/query/bind, desc: the executor takes plans and no names}
        pebble:
          files: ["!${base-path}/rmt/**", "!${base-path}/internal/testbed/**", "!${base-path}/internal/query/sqltest/**", "!$test"]
          deny:
            - {pkg: github.com/cockroachdb/pebble, desc: only rmt knows Pebble}
        testbed:
          files: ["!${base-path}/internal/testbed/**", "!${base-path}/integration/**", "!$test"]
          deny:
            - {pkg: github.com/rmtsync/rmtsync/internal/testbed, desc: test servers stay out of the product}
  exclusions:
    presets: [std-error-handling]
    rules:
      - path: _test\.go
        linters: [bodyclose]

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
