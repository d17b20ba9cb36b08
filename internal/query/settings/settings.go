// Package settings reads the settings of queries and tables. One that would change
// a result is honoured or refused; the others are accepted and have no effect.
package settings

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rmtsync/rmtsync/internal/format"
	"github.com/rmtsync/rmtsync/internal/query/expr"
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt/row"
)

// Query is the settings of a statement.
type Query struct {
	// Final is nil unless it was set: a mirror is then read as FINAL, and other tables are not.
	Final                           *bool
	FinalPerPartition               bool
	ReadOnly                        bool
	JoinUseNulls, JoinsWithoutAlias bool
	// GroupByUseNulls makes a key that a grouping set lacks NULL, not its default.
	GroupByUseNulls bool
	Limits
	Result Result
	Rules  expr.Rules
	// TableFilters are conditions that a read of a table must also meet, by the table's name.
	TableFilters map[string]string
	Format       format.Settings

	most Limits
	// configured is a copy from before the user's own statements had a say.
	configured *Query
	// given is what was set, in order. Copies share it, so it is never changed in place.
	given []syntax.Setting
}

// Limits bound a statement.
type Limits struct {
	Threads    int
	Memory     int64
	Time       time.Duration
	BatchRows  int
	SpillAfter int64
}

// New returns the default settings. No setting raises a limit above most.
func New(most Limits) Query { return Query{Limits: most, most: most} }

type honoured struct {
	set func(q *Query, value string) bool
	get func(q *Query) string
}

func flag(set func(q *Query, on bool), get func(q *Query) bool) honoured {
	return honoured{
		set: func(q *Query, value string) bool {
			on, err := strconv.ParseBool(value)
			set(q, on)
			return err == nil
		},
		get: func(q *Query) string { return map[bool]string{false: "0", true: "1"}[get(q)] },
	}
}

// limit is a setting whose 0 means no limit of the statement's own.
func limit[T int | int64 | time.Duration](field func(*Limits) *T, unit float64) honoured {
	return honoured{
		set: func(q *Query, value string) bool {
			n, err := strconv.ParseFloat(value, 64)
			if value == "auto" {
				n, err = 0, nil
			}
			*field(&q.Limits) = *field(&q.most)
			if n > 0 && n*unit < float64(*field(&q.most)) {
				*field(&q.Limits) = max(T(n*unit), 1)
			}
			return err == nil && n >= 0
		},
		get: func(q *Query) string { return strconv.FormatFloat(float64(*field(&q.Limits))/unit, 'f', -1, 64) },
	}
}

var honouredSettings = map[string]honoured{
	"final": flag(func(q *Query, on bool) { q.Final = &on }, func(q *Query) bool { return q.Final != nil && *q.Final }),
	"do_not_merge_across_partitions_select_final": flag(
		func(q *Query, on bool) { q.FinalPerPartition = on }, func(q *Query) bool { return q.FinalPerPartition }),
	"aggregate_functions_null_for_empty": flag(
		func(q *Query, on bool) { q.Rules.NullForEmpty = on }, func(q *Query) bool { return q.Rules.NullForEmpty }),
	"session_timezone": {setZone, lastGiven("session_timezone")},
	"join_use_nulls":   flag(func(q *Query, on bool) { q.JoinUseNulls = on }, func(q *Query) bool { return q.JoinUseNulls }),
	"joined_subquery_requires_alias": flag(
		func(q *Query, on bool) { q.JoinsWithoutAlias = !on }, func(q *Query) bool { return !q.JoinsWithoutAlias }),
	"union_default_mode":     setMode("union_default_mode"),
	"intersect_default_mode": setMode("intersect_default_mode"),
	"except_default_mode":    setMode("except_default_mode"),
	"group_by_use_nulls":     flag(func(q *Query, on bool) { q.GroupByUseNulls = on }, func(q *Query) bool { return q.GroupByUseNulls }),
	"readonly": {
		set: func(q *Query, value string) bool {
			q.ReadOnly = q.ReadOnly || value != "0"
			return value == "0" || value == "1" || value == "2"
		},
		get: func(q *Query) string { return map[bool]string{false: "0", true: "2"}[q.ReadOnly] },
	},
	"max_threads":                        limit(func(l *Limits) *int { return &l.Threads }, 1),
	"max_memory_usage":                   limit(func(l *Limits) *int64 { return &l.Memory }, 1),
	"max_block_size":                     limit(func(l *Limits) *int { return &l.BatchRows }, 1),
	"max_bytes_before_external_group_by": limit(func(l *Limits) *int64 { return &l.SpillAfter }, 1),
	"max_bytes_before_external_sort":     limit(func(l *Limits) *int64 { return &l.SpillAfter }, 1),
	"max_execution_time":                 limit(func(l *Limits) *time.Duration { return &l.Time }, float64(time.Second)),

	"limit":                    rowCount(func(r *Result) *uint64 { return &r.Limit }),
	"offset":                   rowCount(func(r *Result) *uint64 { return &r.Offset }),
	"max_result_rows":          rowCount(func(r *Result) *uint64 { return &r.MaxRows }),
	"result_overflow_mode":     {setOverflowMode, lastGiven("result_overflow_mode")},
	"additional_table_filters": {setTableFilters, lastGiven("additional_table_filters")},
}

func setZone(q *Query, zone string) bool {
	if q.Rules.Zone = zone; zone == "" || zone == "UTC" {
		q.Rules.Zone = ""
		return true
	}
	_, err := row.ParseType("DateTime(" + syntax.QuoteString(zone) + ")")
	return err == nil
}

// tuningSettings are honoured, and change no result.
var tuningSettings = []string{"max_block_size", "max_bytes_before_external_group_by", "max_bytes_before_external_sort"}

// HasNoEffect reports whether a setting that was accepted leaves every result as it was.
func HasNoEffect(name string) bool {
	_, isHonoured := honouredSettings[name]
	_, isFormat := format.Defaults()[name]
	return !isHonoured && !isFormat || slices.Contains(tuningSettings, name)
}

// Check returns why a setting would be refused.
func Check(name, value string) error {
	return fault.Bare(fault.Catch(func() { new(Query).Set(name, value) }))
}

// Configure applies the configuration's settings, each map over those before it.
func (q *Query) Configure(layers ...map[string]string) {
	for _, layer := range layers {
		for name, value := range layer {
			q.Set(name, value)
		}
	}
	q.configured = new(*q)
}

// Configured returns the settings as [Query.Configure] left them. A row policy runs under these,
// or a user could change what it lets through.
func (q *Query) Configured() Query {
	if q.configured == nil {
		return *q
	}
	return *q.configured
}

// Apply sets each of the settings.
func (q *Query) Apply(list []syntax.Setting) {
	for _, s := range list {
		q.Set(s.Name, s.Value)
	}
}

// Set sets one setting.
func (q *Query) Set(name, value string) {
	if h, ok := honouredSettings[name]; ok {
		if !h.set(q, value) {
			fault.BadArguments.Raise("Setting %s cannot be %q", name, value)
		}
	} else {
		isFormat, err := q.Format.Set(name, value)
		fault.BadArguments.Check(err)
		if !isFormat {
			checkOther(name, value)
		}
	}
	q.given = append(slices.Clip(q.given), syntax.Setting{Name: name, Value: value})
}

// lastGiven returns the getter of a setting's text as it was set, or else of its default.
func lastGiven(name string) func(*Query) string {
	return func(q *Query) string {
		for _, s := range slices.Backward(q.given) {
			if s.Name == name {
				return s.Value
			}
		}
		return known()[name].byDefault
	}
}

// Entry is a row of system.settings.
type Entry struct {
	Name, Value, Default, Description string
	Changed                           bool
}

// List returns all the settings, by name.
func (q *Query) List() []Entry {
	all := map[string]Entry{}
	for name, k := range known() {
		description := "Has no effect."
		if k.fixed {
			description = "Cannot be changed."
		}
		all[name] = Entry{Name: name, Value: k.byDefault, Default: k.byDefault, Description: description}
	}
	for name, value := range format.Defaults() {
		all[name] = Entry{Name: name, Value: value, Default: value, Description: "Adjusts formats."}
	}
	for _, s := range q.given {
		if e, ok := all[s.Name]; ok {
			e.Value, e.Changed = asNumber(s.Value), true
			all[s.Name] = e
		}
	}
	defaults := New(q.most)
	for name, h := range honouredSettings {
		all[name] = Entry{Name: name, Value: h.get(q), Default: h.get(&defaults), Description: "As in ClickHouse.", Changed: all[name].Changed}
	}
	return slices.SortedFunc(maps.Values(all), func(a, b Entry) int { return strings.Compare(a.Name, b.Name) })
}
