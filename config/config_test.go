package config

import (
	"encoding/binary"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
)

// shopSource is four lines that further keys of the source can follow.
const shopSource = "sources:\n  - name: shop\n    postgres:\n      url: postgres://sync@db/shop\n"

func parsed(t *testing.T, text string) *Config {
	t.Helper()
	c, err := Parse("f.yaml", []byte(text), Flags{})
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func same[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestDefaults(t *testing.T) {
	for _, text := range []string{"", "# nothing\n", "---\n", "http:\n", "{}"} {
		same(t, parsed(t, text), &Config{
			DataDir: "./rmtsync-data", Memory: 256 << 20, Log: Log{Level: "info", Format: "text"},
			HTTP:  HTTP{Listen: "127.0.0.1:8123", MaxRequestSize: 256 << 30, MaxConnections: 1024, StallTimeout: Duration(time.Minute)},
			Query: Query{Timeout: Duration(10 * time.Minute), MaxMemory: 1 << 30, MaxSpill: 100 << 30, MaxConcurrent: 100, MaxDepth: 1000, MaxSize: 1 << 20},
		})
	}
	s := parsed(t, shopSource).Sources[0]
	same(t, []string{s.OnSchemaChange, s.OnGap}, []string{"follow", "resync"})
	same(t, parsed(t, "http: {users: [{name: a, password: b}]}").HTTP.Users[0].Role, "read_only")
}

func TestTablesBecomeRules(t *testing.T) {
	decimal, err := row.ParseType("Decimal(18,4)")
	same(t, err, nil)
	c := parsed(t, shopSource+`    tables:
      - name: public.*
      - &orders
        name: orders
        as: all_orders
        order_by: [customer, 2024, no]
        partition_by: toYYYYMM(created_at)
        exclude_columns: [card]
        types: {total: "Decimal(18,4)"}
        clean_deleted_rows: never
        columnar: never
        bootstrap: import
      - {<<: *orders, name: '"a.b"."c ""d"""', as: other, bootstrap: none}
  - {name: everything, postgres: {url: "postgresql://db/shop"}}
  - {name: crm, mysql: {url: "mysql://sync@db/customers"}}
`)
	orders := source.Rule{
		Name: source.Name{Table: "orders"}, As: "all_orders", OrderBy: []string{"customer", "2024", "no"}, PartitionBy: "toYYYYMM(created_at)",
		ExcludeColumns: []string{"card"}, Types: map[string]row.Type{"total": decimal}, KeepDeleted: true, RowsOnly: true, Bootstrap: source.BootstrapImport,
	}
	other := orders
	other.Name, other.As, other.Bootstrap = source.Name{Schema: "a.b", Table: `c "d"`}, "other", source.BootstrapNone
	all := func(schema string) source.Rule {
		return source.Rule{Name: source.Name{Schema: schema, Table: "*"}, Bootstrap: source.BootstrapCopy}
	}
	same(t, c.Sources[0].Selection(), source.Selection{DefaultSchema: "public", Rules: []source.Rule{all("public"), orders, other}})
	same(t, c.Sources[1].Selection(), source.Selection{DefaultSchema: "public", Rules: []source.Rule{all("*")}})
	same(t, c.Sources[2].Selection(), source.Selection{DefaultSchema: "customers", Rules: []source.Rule{all("customers")}})
}

func TestUnits(t *testing.T) {
	for text, want := range map[string]Size{"512MiB": 512 << 20, "2GB": 2e9, "1.5 gib": 3 << 29, "64Mi": 64 << 20, "3M": 3e6, "2097152": 2 << 20} {
		same(t, parsed(t, "memory: "+text).Memory, want)
	}
	for text, want := range map[string]time.Duration{"30s": 30 * time.Second, "1h 30m": 90 * time.Minute, "7d": 168 * time.Hour} {
		same(t, parsed(t, "query: {timeout: "+text+"}").Query.Timeout, Duration(want))
	}
}

func TestReferencesStayData(t *testing.T) {
	const odd = "p@ss: w/o#r?d %41+\"' ${OTHER}\nmemory: 1"
	file := filepath.Join(t.TempDir(), "secret")
	same(t, os.WriteFile(file, []byte("\ufefffrom a file \r\n"), 0o600), nil)
	t.Setenv("ODD", odd)
	t.Setenv("EMPTY", "")
	t.Setenv("WHOLE", "postgres://u:a%40b@db/shop")
	t.Setenv("HOST", "db:5433")
	c := parsed(t, `
# ${UNSET} in a comment is nothing
data_dir: ${ODD}
memory: ${EMPTY:-64MiB}
http:
  users:
    - {name: "$${x} $y", password: "${file:`+file+`}"}
sources:
  - name: parts
    postgres:
      url: postgres://${ODD}:${ODD}@${HOST}/shop?application_name=${ODD}
  - name: whole
    postgres:
      url: ${WHOLE}
`)
	same(t, c.DataDir, odd)
	same(t, c.Memory, 64<<20)
	same(t, c.HTTP.Users[0], User{Name: "${x} $y", Password: "from a file ", Role: "read_only"})
	u, err := url.Parse(string(c.Sources[0].Postgres.URL))
	same(t, err, nil)
	password, _ := u.User.Password()
	same(t, []string{u.User.Username(), password, u.Host, u.Query().Get("application_name")}, []string{odd, odd, "db:5433", odd})
	same(t, c.Sources[1].Postgres.URL, "postgres://u:a%40b@db/shop")
	same(t, fmt.Sprintf("%s %v", c.Sources[1].Postgres.URL, c.HTTP.Users[0]), "postgres://u:xxxxx@db/shop {${x} $y xxxxx read_only <nil> <nil> <nil>}")
}

func TestFilesAsEditorsSaveThem(t *testing.T) {
	text := "data_dir: /données/📦\n" + shopSource
	wide := func(text string, order binary.AppendByteOrder) string {
		var data []byte
		for _, unit := range utf16.Encode([]rune(text)) {
			data = order.AppendUint16(data, unit)
		}
		return string(data)
	}
	windows := "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n")
	for _, variant := range []string{
		windows, wide(windows, binary.LittleEndian), wide(windows, binary.BigEndian), wide(text, binary.LittleEndian),
		strings.ReplaceAll(text, "\n", "\r"), strings.ReplaceAll(text, "\n", "  \n\n"), strings.TrimSpace(text), "---\n" + text + "---\n",
	} {
		same(t, parsed(t, variant), parsed(t, text))
	}
}

func TestFlags(t *testing.T) {
	c, err := Parse("f.yaml", []byte("data_dir: a\nhttp: {listen: ':1'}"), Flags{
		DataDir: "b", Listen: "localhost:2", Sources: []string{"mysql://u@db/crm"},
	})
	same(t, err, nil)
	want := parsed(t, "{data_dir: b, http: {listen: 'localhost:2'}, sources: [{name: crm, mysql: {url: 'mysql://u@db/crm'}}]}")
	same(t, c, want)

	c, err = Load("", Flags{Listen: "0.0.0.0:1", AllowUnauthenticated: true, Sources: []string{"postgres://db/my%20shop?sslmode=require"}})
	same(t, err, nil)
	same(t, c.Sources[0].Name, "my shop")

	for want, flags := range map[string]Flags{
		"--listen: 0.0.0.0:1 can be reached from other machines": {Listen: "0.0.0.0:1"},
		"--source: must start with postgres://":                  {Sources: []string{"host=db password=hunter2"}},
		"--source: postgres://u:xxxxx@db names no database":      {Sources: []string{"postgres://u:hunter2@db"}},
		`two sources are named "a"`:                              {Sources: []string{"postgres://db/a", "mysql://u@db/a"}},
	} {
		if _, err := Load("", flags); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
