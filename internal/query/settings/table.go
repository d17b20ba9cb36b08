package settings

import (
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/internal/query/fault"
)

// The settings of a table that have an effect.
const (
	CleanDeletedRows = "clean_deleted_rows"
	Columnar         = "columnar"
)

var idleTableSettings = strings.Fields(`allow_experimental_replacing_merge_with_cleanup allow_floating_point_partition_key
	allow_nullable_key enable_block_number_column enable_block_offset_column enable_mixed_granularity_parts
	index_granularity index_granularity_bytes max_bytes_to_merge_at_max_space_in_pool max_bytes_to_merge_at_min_space_in_pool
	max_parts_in_total max_suspicious_broken_parts merge_max_block_size min_age_to_force_merge_on_partition_only
	min_age_to_force_merge_seconds min_bytes_for_full_part_storage min_bytes_for_wide_part min_rows_for_wide_part old_parts_lifetime
	parts_to_delay_insert parts_to_throw_insert ratio_of_defaults_for_sparse_serialization replicated_deduplication_window storage_policy
	vertical_merge_algorithm_min_columns_to_activate vertical_merge_algorithm_min_rows_to_activate`)

// CheckTable refuses what is not a setting of tables.
func CheckTable(name string) {
	if name != CleanDeletedRows && name != Columnar && !slices.Contains(idleTableSettings, name) {
		fault.UnknownSetting.Raise("Table setting %s is unknown, or is not supported", name)
	}
}

// CleansDeleted reads the value of [CleanDeletedRows].
func CleansDeleted(value string) bool {
	if !strings.EqualFold(value, "Always") && !strings.EqualFold(value, "Never") {
		fault.BadArguments.Raise("Setting %s must be 'Always' or 'Never', not %q", CleanDeletedRows, value)
	}
	return strings.EqualFold(value, "Always")
}

// KeepsRowsOnly reads the value of [Columnar].
func KeepsRowsOnly(value string) bool {
	if value != "auto" && value != "never" {
		fault.BadArguments.Raise("Setting %s must be 'auto' or 'never', not %q", Columnar, value)
	}
	return value == "never"
}
