package settings

import (
	_ "embed"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/rmtsync/rmtsync/internal/query/fault"
)

// clickHouseSettings has a line for each setting of ClickHouse: a class, the name and the quoted default.
// A "tuning" one cannot change a result here, and is ignored. A "fixed" one could, so unless it is
// honoured it is accepted only at its default. integration/sql compares the list with ClickHouse's.
//
//go:embed clickhouse.txt
var clickHouseSettings string

type knownSetting struct {
	byDefault string
	fixed     bool
}

var known = sync.OnceValue(func() map[string]knownSetting {
	all := map[string]knownSetting{}
	for line := range strings.Lines(clickHouseSettings) {
		fields := strings.SplitN(strings.TrimSpace(line), " ", 3)
		byDefault, err := strconv.Unquote(fields[2])
		fault.Logical.Check(err)
		all[fields[1]] = knownSetting{byDefault, fields[0] == "fixed"}
	}
	return all
})

// alsoTrue holds the values of fixed settings that describe this engine as well as their defaults do.
var alsoTrue = map[string]string{
	"date_time_overflow_behavior": "throw",
	"use_variant_as_common_type":  "0",
}

// checkOther refuses a setting that is not honoured, unless ignoring it changes nothing.
func checkOther(name, value string) {
	k, ok := known()[name]
	if !ok {
		fault.UnknownSetting.Raise("Setting %s is unknown%s: system.settings lists those that there are",
			name, fault.Suggest(name, slices.Sorted(maps.Keys(known()))))
	}
	value = asNumber(value)
	if other, ok := alsoTrue[name]; k.fixed && value != asNumber(k.byDefault) && (!ok || value != other) {
		fault.NotImplemented.Raise("Setting %s = %q is not supported: it could change a result, and is always %q here", name, value, k.byDefault)
	}
}

// asNumber writes a truth value as ClickHouse shows it.
func asNumber(value string) string {
	switch strings.ToLower(value) {
	case "true":
		return "1"
	case "false":
		return "0"
	}
	return value
}
