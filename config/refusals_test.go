package config

import (
	"strings"
	"testing"
)

func TestRefusals(t *testing.T) {
	t.Setenv("SECRET", "hunter2")
	t.Setenv("EMPTY", "")
	withURL := func(url string) string { return "sources:\n  - name: shop\n    postgres:\n      url: " + url }
	withTable := func(entry string) string { return shopSource + "    tables:\n      - " + entry }
	withPassword := func(text string) string { return "http:\n  users:\n    - name: a\n      password: " + text }
	wide := func(item string) string { return "[" + strings.Repeat(item+",", 150) + "]" }

	for _, c := range []struct{ text, want string }{
		{"datadir: x", `line 1: unknown key "datadir"; did you mean "data_dir"?`},
		{"log: {}\nzebra: x", `line 2: unknown key "zebra"; the keys here are data_dir, memory,`},
		{withTable("name: a\n        orderby: [x]"), `line 7: sources[0].tables[0]: unknown key "orderby"; did you mean "order_by"?`},
		{withTable("{name: a, exclude: [x]}"), `did you mean "exclude_columns"?`},
		{"memory: 1GiB\n\nmemory: 2GiB", `line 3: "memory" is already set on line 1`},
		{"memory: 1GiB\n---\nmemory: 2GiB", "line 2: a second document"},
		{"- a", "line 1: needs keys under it"},
		{"query:\n  settings: {finall: 1}", "line 2: query.settings: Setting finall is unknown"},
		{withPassword("x\n      settings: {extremes: 1}"), "line 5: http.users[0].settings: Setting extremes"},
		{withPassword("x\n      tables: [orders]"), "line 5: http.users[0].tables[0]: write it like shop.orders"},
		{withPassword("x\n      databases: ['sh*']"), "there are no patterns here"},
		{withPassword("x\n      databases:"), "has no value"},
		{"memory:", "line 1: memory: has no value"},
		{"memory: [1]", "must be a single value"},
		{"memory: lots", `line 1: memory: "lots": write a size like`},
		{"memory: 256", `"256" is too small; the least is 1MiB`},
		{"memory: 1,5GiB", "write a size like"},
		{"memory: 99999999999TiB", "the most is"},
		{"memory: ${SECRET}", `"${SECRET}": write a size like`},
		{"query: {timeout: 30}", "with its unit"},
		{"query: {timeout: -1s}", "with its unit"},
		{"query: {max_concurrent: 1.5}", "whole number"},
		{"log: {level: inof}", `did you mean "info"?`},
		{"http: {allow_unauthenticated: maybe}", "write true or false"},
		{"data_dir: ${EMPTY}", "data_dir: is empty"},
		{"\ndata_dir: ${RMTSYNC_UNSET}", "line 2: data_dir: the environment variable RMTSYNC_UNSET is not set; export it"},
		{"data_dir: ${file:/no/such/file}", "open /no/such/file: no such file"},
		{"data_dir: “data”", "typographic quotes"},
		{"log: {}\ndata_dir: caf\xe9", "line 2: this line is not UTF-8"},
		{"log: {}\ndata_dir: a\x07", "line 2: this line has a control character"},
		{"log:\n\u00a0\u00a0level: info", "line 2: this line has a no-break space"},
		{withTable("{name: a, exclude_columns: [x,\u00a0y]}"), "line 6: this line has a no-break space"},
		{"```yaml\nlog: {}\n```", "line 1: this line is a Markdown fence"},
		{"log:\n\tlevel: info", "line 2: not valid YAML: indent with spaces"},
		{"log: {}\nhttp: {listen: ${ADDRESS}}", "line 2: not valid YAML: inside [ ] or { }, put a value with ${...} in quotes"},
		{"log: {}\nhttp:\n  listen: a: b", "line 3: not valid YAML"},
		{"http: &a {<<: *a}", "merges a mapping into itself"},
		{"sources: " + "[&s {name: a, tables: [&t {name: a, order_by: " + wide("a") + "}, " + wide("*t")[1:] + "}, " + wide("*s")[1:], "more than 200000 values"},
		{strings.Repeat("#", maxFileBytes+1), "larger than 4 MiB"},

		{"http: {listen: 8123}", `"8123" is not host:port`},
		{"http: {metrics_listen: 'a:99999'}", "is not host:port"},
		{"http:\n  listen: ':8123'", "line 2: http.listen: :8123 can be reached from other machines"},
		{"http: {listen: 'mirror.example:8123'}", "can be reached from other machines"},
		{"http: {allowed_hosts: ['https://a']}", "without a scheme"},
		{"http: {tls: {cert_file: a}}", `the key "key_file" is missing`},
		{"http: {users: [{name: 'a:b', password: c}]}", "name with a colon"},
		{"http: {users: [{name: a, password: b}, {name: a, password: c}]}", "two users are named"},
		{"http: {users: [{name: a, password:hunter2}]}", "an unknown key"},
		{"http: {users: [{name: a, password: x,hunter2}]}", "quote a value that has a comma"},
		{withPassword("${EMPTY}"), "line 4: http.users[0].password: is empty"},
		{withPassword("*hunter2"), "line 4: a value that starts with *"},
		{withPassword("!hunter2 x"), "starts with !"},
		{withPassword("a${hunter2"), "write $${"},

		{"sources: {name: a}", "must be a list"},
		{"sources:\n  - name: a", "line 2: sources[0]: needs exactly one of"},
		{shopSource + "    mysql: {url: 'mysql://a/b'}", "needs exactly one of"},
		{"sources:\n  - postgres: {url: 'postgres://a/b'}", `line 2: sources[0]: the key "name" is missing`},
		{shopSource + shopSource[len("sources:\n"):], `line 5: sources[1].name: two sources are named "shop"`},
		{strings.Replace(shopSource, "name: shop", "name: system", 1), "built-in database"},
		{strings.Replace(shopSource, "name: shop", `name: "a\nb"`, 1), "no control characters"},
		{shopSource + "    on_gap: ignore", "choose one of resync, stop"},
		{shopSource + "    copy_workers: 65", "the most is 64"},
		{withURL("mysql://u:hunter2@db/shop"), "line 4: sources[0].postgres.url: must start with postgres://"},
		{withURL("postgres://u:hunter2/x@db/shop"), "percent-encode"},
		{withURL("postgres://u:123/hunter2@db/shop"), "percent-encode"},
		{withURL("postgres://u:123?hunter2@db/shop"), "percent-encode"},
		{withURL("postgres://u:a@b/hunter2@db/shop"), "percent-encode"},
		{withURL("postgres://u:#hunter2@db/shop"), "percent-encode"},

		{shopSource + "    tables:", "line 5: sources[0].tables: has no value"},
		{shopSource + "    tables: []", "is empty; list some tables"},
		{withTable("orders"), "needs keys under it"},
		{withTable("name: *.*"), "line 6: not valid YAML: put a value that starts with * in quotes"},
		{withTable("name: a.b.c"), "line 6: sources[0].tables[0].name: \"a.b.c\" has more than two parts"},
		{withTable("name: a\n        exclude_columns: x, y"), "line 7: sources[0].tables[0].exclude_columns: must be a list"},
		{withTable("{name: a, types: {x: Int33}}"), `types.x: "Int33"`},
		{withTable("{name: a, types: {x: Decimal(18,4)}}"), "a comma ends the value"},
		{"sources: [{name: k, kafka: {brokers: ['b:1']}, on_gap: stop}]", "remove on_gap"},
		{withTable("{name: a, topic: t}"), "topic: is only for the tables of a Kafka source"},
		{withTable("{name: 'a*', as: b}"), "cannot share a name"},
		{withTable("{name: a, order_by: [x], exclude_columns: [x]}"), "also under exclude_columns"},
		{withTable("name: a\n      - name: public.a"), `line 7: sources[0].tables[1].name: "public.a" is listed twice`},
		{withTable("{name: '*', exclude_columns: [card]}\n      - {name: a, as: b}"), `line 7: sources[0].tables[1].name: this entry replaces "*"`},
		{withTable("name: s.t\n      - name: s_t"), `would both be mirrored as "s_t"`},
	} {
		_, err := Parse("f.yaml", []byte(c.text), Flags{})
		if err == nil || !strings.Contains(err.Error(), c.want) || !strings.HasPrefix(err.Error(), "f.yaml") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%.200q\ngot  %v\nwant %s", c.text, err, c.want)
		}
	}
}

func TestProblemsAreReportedTogether(t *testing.T) {
	_, err := Parse("f.yaml", []byte("memory: x\nlog: {level: x}\ndatadir: x"), Flags{})
	if err == nil || strings.Count(err.Error(), "f.yaml, line ") != 3 {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(shopSource + "    tables: [&a {name: a.b, types: {x: 'Array(Int8)'}}, {<<: *a, name: c}]\nmemory: 1GiB")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "file:") {
			return // it would read any path
		}
		if c, err := Parse("f.yaml", []byte(text), Flags{}); (c == nil) == (err == nil) {
			t.Errorf("got %v and %v", c, err)
		}
	})
}
