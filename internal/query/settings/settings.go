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
	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
)

// Query is the settings of a statement.
type Query struct {
	// Final is nil unless it was set: a mirror is then read as FINAL, and other tables are not.
	Final             *bool
	FinalPerPartition bool
	ReadOnly          bool
	// The limits start as the engine's, and can only fall.
	Threads    int
	Memory     int64
	Time       time.Duration
	BatchRows  int
	SpillAfter int64
	Format     format.Settings

	changed []string
}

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
func limit[T int | int64 | time.Duration](field func(*Query) *T, unit float64) honoured {
	return honoured{
		set: func(q *Query, value string) bool {
			n, err := strconv.ParseFloat(value, 64)
			if n > 0 && n*unit < float64(*field(q)) {
				*field(q) = max(T(n*unit), 1)
			}
			return err == nil && n >= 0
		},
		get: func(q *Query) string { return strconv.FormatFloat(float64(*field(q))/unit, 'f', -1, 64) },
	}
}

var honouredSettings = map[string]honoured{
	"final": flag(func(q *Query, on bool) { q.Final = &on }, func(q *Query) bool { return q.Final != nil && *q.Final }),
	"do_not_merge_across_partitions_select_final": flag(
		func(q *Query, on bool) { q.FinalPerPartition = on }, func(q *Query) bool { return q.FinalPerPartition }),
	"readonly": {
		set: func(q *Query, value string) bool {
			q.ReadOnly = q.ReadOnly || value != "0"
			return value == "0" || value == "1" || value == "2"
		},
		get: func(q *Query) string { return map[bool]string{false: "0", true: "2"}[q.ReadOnly] },
	},
	"max_threads":                        limit(func(q *Query) *int { return &q.Threads }, 1),
	"max_memory_usage":                   limit(func(q *Query) *int64 { return &q.Memory }, 1),
	"max_block_size":                     limit(func(q *Query) *int { return &q.BatchRows }, 1),
	"max_bytes_before_external_group_by": limit(func(q *Query) *int64 { return &q.SpillAfter }, 1),
	"max_bytes_before_external_sort":     limit(func(q *Query) *int64 { return &q.SpillAfter }, 1),
	"max_execution_time":                 limit(func(q *Query) *time.Duration { return &q.Time }, float64(time.Second)),
}

// fixedSettings would change results, and are accepted with these values only.
var fixedSettings = map[string][]string{
	"aggregate_functions_null_for_empty":        {"0"},
	"allow_experimental_analyzer":               {"1"},
	"apply_row_policy_after_final":              {"1"},
	"asterisk_include_alias_columns":            {"0"},
	"asterisk_include_materialized_columns":     {"0"},
	"cast_keep_nullable":                        {"0"},
	"empty_result_for_aggregation_by_empty_set": {"0"},
	"enable_analyzer":                           {"1"},
	"enable_positional_arguments":               {"1"},
	"input_format_defaults_for_omitted_fields":  {"1"},
	"insert_null_as_default":                    {"1"},
	"limit":                                     {"0"},
	"max_result_rows":                           {"0"},
	"max_rows_to_read":                          {"0"},
	"offset":                                    {"0"},
	"prefer_column_name_to_alias":               {"0"},
	"session_timezone":                          {"", "UTC"},
	"timeout_overflow_mode":                     {"throw"},
	"transform_null_in":                         {"0"},
}

// idleSettings tune what ClickHouse has and this engine has not.
var idleSettings = strings.Fields(`allow_experimental_lightweight_delete allow_experimental_replacing_merge_with_cleanup
	allow_nondeterministic_mutations allow_suspicious_low_cardinality_types alter_sync async_insert
	enable_http_compression enable_vertical_final http_headers_progress_interval_ms insert_deduplicate join_use_nulls
	lightweight_deletes_sync load_balancing log_comment log_queries
	max_final_threads max_insert_block_size max_insert_threads max_partitions_per_insert_block
	max_query_size min_insert_block_size_bytes min_insert_block_size_rows mutations_sync optimize_aggregation_in_order
	optimize_arithmetic_operations_in_aggregate_functions
	optimize_move_to_prewhere optimize_move_to_prewhere_if_final optimize_on_insert optimize_read_in_order
	optimize_skip_merged_partitions optimize_throw_if_noop optimize_trivial_count_query preferred_block_size_bytes priority
	receive_timeout replication_alter_partitions_sync select_sequential_consistency send_logs_level send_progress_in_http_headers send_timeout
	split_intersecting_parts_ranges_into_layers_final split_parts_ranges_into_intersecting_and_non_intersecting_final
	use_query_cache use_query_condition_cache use_skip_indexes use_skip_indexes_if_final use_uncompressed_cache wait_for_async_insert`)

// tuningSettings are honoured, and change no result.
var tuningSettings = []string{"max_block_size", "max_bytes_before_external_group_by", "max_bytes_before_external_sort"}

// HasNoEffect reports whether a setting that was accepted leaves every result as it was.
func HasNoEffect(name string) bool {
	return fixedSettings[name] != nil || slices.Contains(idleSettings, name) || slices.Contains(tuningSettings, name)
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
		q.changed = append(slices.Clip(q.changed), name)
		return
	}
	if allowed := fixedSettings[name]; allowed != nil {
		if !slices.Contains(allowed, strings.NewReplacer("true", "1", "false", "0").Replace(value)) {
			fault.NotImplemented.Raise("Setting %s = %q is not supported: it is always %q here", name, value, allowed[len(allowed)-1])
		}
		return
	}
	known, err := q.Format.Set(name, value)
	fault.BadArguments.Check(err)
	if !known && !slices.Contains(idleSettings, name) {
		fault.UnknownSetting.Raise("Setting %s is unknown, or is not supported: system.settings lists those that are", name)
	}
}

// Entry is a row of system.settings.
type Entry struct {
	Name, Value, Description string
	Changed                  bool
}

// List returns all the settings, by name.
func (q *Query) List() []Entry {
	all := map[string]Entry{}
	for name, h := range honouredSettings {
		all[name] = Entry{name, h.get(q), "As in ClickHouse.", slices.Contains(q.changed, name)}
	}
	for name, allowed := range fixedSettings {
		all[name] = Entry{name, allowed[0], "Cannot be changed.", false}
	}
	for name, value := range format.Defaults() {
		all[name] = Entry{name, value, "Adjusts formats. The value shown is the default.", false}
	}
	for _, name := range idleSettings {
		all[name] = Entry{name, "0", "Has no effect.", false}
	}
	return slices.SortedFunc(maps.Values(all), func(a, b Entry) int { return strings.Compare(a.Name, b.Name) })
}
