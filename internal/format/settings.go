package format

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// DefaultMaxRowBytes is the longest row, or Native block, that is read unless [Settings] say otherwise.
const DefaultMaxRowBytes = 256 << 20

// Settings adjust formats. The zero value is ClickHouse's defaults.
type Settings struct {
	// MaxRowBytes bounds a row, or a Native block, that is read. Zero is [DefaultMaxRowBytes].
	MaxRowBytes int
	// Evaluate computes a cell of Values that is not a plain literal of its type, such
	// as now() or 1 + 2. Without it such a cell is an error.
	Evaluate func(expression string, t *row.Type) (row.Value, error)
	// ParseText, if set, reads text cells in place of [row.ParseText].
	ParseText func(column int, t *row.Type, text []byte) (row.Value, error)
	// FindColumn, if set, says which column a name in the input stands for; -1 skips it.
	FindColumn func(name string) (int, error)
	// RefuseNull makes a NULL in a column that cannot hold it an error, not the default.
	RefuseNull bool

	refuseUnknownFields  bool
	ignoreHeader         bool
	noTSVHeaderDetection bool
	noCSVHeaderDetection bool
	keepEmptyCSV         bool
	keepCSVSpace         bool
	crlfInput            bool
	csvDelimiter         byte
	csvNull, tsvNull     *string
	quote64BitIntegers   bool
	quoteDecimals        bool
	quoteDenormals       bool
	plainSlashes         bool
	noStatistics         bool
	noRowNumbers         bool
	arrowBinary          bool
	nearestValues        bool
	clientRevision       uint64
}

// switches are the settings that are 0 or 1. The field is true when the setting differs from its default.
var switches = map[string]struct {
	byDefault bool
	field     func(*Settings) *bool
}{
	"input_format_null_as_default":              {true, func(s *Settings) *bool { return &s.RefuseNull }},
	"input_format_skip_unknown_fields":          {true, func(s *Settings) *bool { return &s.refuseUnknownFields }},
	"input_format_with_names_use_header":        {true, func(s *Settings) *bool { return &s.ignoreHeader }},
	"input_format_tsv_detect_header":            {true, func(s *Settings) *bool { return &s.noTSVHeaderDetection }},
	"input_format_csv_detect_header":            {true, func(s *Settings) *bool { return &s.noCSVHeaderDetection }},
	"input_format_csv_empty_as_default":         {true, func(s *Settings) *bool { return &s.keepEmptyCSV }},
	"input_format_csv_trim_whitespaces":         {true, func(s *Settings) *bool { return &s.keepCSVSpace }},
	"input_format_tsv_crlf_end_of_line":         {false, func(s *Settings) *bool { return &s.crlfInput }},
	"output_format_json_quote_64bit_integers":   {false, func(s *Settings) *bool { return &s.quote64BitIntegers }},
	"output_format_json_quote_decimals":         {false, func(s *Settings) *bool { return &s.quoteDecimals }},
	"output_format_json_quote_denormals":        {false, func(s *Settings) *bool { return &s.quoteDenormals }},
	"output_format_json_escape_forward_slashes": {true, func(s *Settings) *bool { return &s.plainSlashes }},
	"output_format_arrow_string_as_string":      {true, func(s *Settings) *bool { return &s.arrowBinary }},
	NearestSetting:                              {false, func(s *Settings) *bool { return &s.nearestValues }},
	"output_format_write_statistics":            {true, func(s *Settings) *bool { return &s.noStatistics }},
	"output_format_pretty_row_numbers":          {true, func(s *Settings) *bool { return &s.noRowNumbers }},
}

// Defaults returns the name and default value of each setting that [Settings.Set] knows.
func Defaults() map[string]string {
	defaults := map[string]string{
		"format_csv_delimiter": ",", "format_csv_null_representation": `\N`, "format_tsv_null_representation": `\N`,
		"date_time_input_format": "best_effort", "date_time_output_format": "simple",
	}
	for name, setting := range switches {
		if defaults[name] = "0"; setting.byDefault {
			defaults[name] = "1"
		}
	}
	return defaults
}

// Set applies a ClickHouse setting, such as format_csv_delimiter. It reports
// whether the name is that of a format setting.
func (s *Settings) Set(name, value string) (known bool, err error) {
	if setting, ok := switches[name]; ok {
		on, err := strconv.ParseBool(value)
		if err != nil {
			return true, fmt.Errorf("setting %s must be 0 or 1, not %q", name, value)
		}
		*setting.field(s) = on != setting.byDefault
		return true, nil
	}
	switch name {
	case "format_csv_delimiter":
		if len(value) != 1 || strings.ContainsAny(value, "\"\r\n\x00") {
			return true, fmt.Errorf("setting %s must be one character other than a quote or line end, not %q", name, value)
		}
		s.csvDelimiter = value[0]
	case "format_csv_null_representation":
		s.csvNull = new(value)
	case "format_tsv_null_representation":
		s.tsvNull = new(value)
	case "client_protocol_version":
		if s.clientRevision, err = strconv.ParseUint(value, 10, 64); err != nil {
			return true, fmt.Errorf("setting %s must be a number, not %q", name, value)
		}
	case "date_time_input_format": // ISO 8601 is always read
		return true, oneOf(name, value, "basic", "best_effort")
	case "date_time_output_format":
		return true, oneOf(name, value, "simple")
	default:
		return false, nil
	}
	return true, nil
}

func oneOf(name, value string, allowed ...string) error {
	for _, a := range allowed {
		if value == a {
			return nil
		}
	}
	return fmt.Errorf("setting %s = %q is not supported: use %s", name, value, strings.Join(allowed, " or "))
}

func (s *Settings) rowLimit() int { return cmp.Or(s.MaxRowBytes, DefaultMaxRowBytes) }

func (s *Settings) delimiter() byte { return cmp.Or(s.csvDelimiter, ',') }

func nullText(setting *string) string {
	if setting == nil {
		return `\N`
	}
	return *setting
}
