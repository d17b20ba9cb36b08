shop:
  target: test
  outputs:
    test:
      type: clickhouse
      driver: http
      host: 127.0.0.1
      port: "{{ env_var('RMTSYNC_PORT') | int }}"
      user: dbt
      password: secret
      schema: analytics
      use_lw_deletes: true
