package tpch

import (
	"encoding/json"
	"fmt"
	"strings"
)

// StandardSettings make ClickHouse and rmtsync follow the SQL standard, as the published answers assume.
var StandardSettings = map[string]string{
	"join_use_nulls":                     "1",
	"group_by_use_nulls":                 "1",
	"aggregate_functions_null_for_empty": "1",
	"joined_subquery_requires_alias":     "0",
	"union_default_mode":                 "DISTINCT",
	"intersect_default_mode":             "DISTINCT",
	"except_default_mode":                "DISTINCT",
}

// Query is a statement and its right answer, as TabSeparated. Check against it with [Compare].
type Query struct {
	Name, SQL, Answer string
}

// Queries returns Q1 to Q22. Their answers are the published ones at the scales
// 0.01, 0.1 and 1, and DuckDB's own at any other.
func (d *Data) Queries() ([]Query, error) {
	listed, err := d.read(fmt.Sprintf("SELECT 'Q' || query_nr AS Name, query AS SQL, answer AS Answer FROM tpch_queries() "+
		"LEFT JOIN (FROM tpch_answers() WHERE scale_factor = %g) USING (query_nr) ORDER BY query_nr", d.scale), asJSON)
	if err != nil {
		return nil, err
	}
	var queries []Query
	if err := json.Unmarshal(listed, &queries); err != nil {
		return nil, err
	}
	for i := range queries {
		q := &queries[i]
		q.SQL = strings.TrimRight(q.SQL, "; \n")
		if q.Answer != "" {
			q.Answer = fromPublished(q.Answer)
		} else if q.Answer, err = d.Answer(q.SQL); err != nil {
			return nil, err
		}
	}
	return queries, nil
}

// fromPublished converts an answer that has a header, bars between cells, and nothing for NULL.
func fromPublished(answer string) string {
	_, rows, _ := strings.Cut(answer, "\n")
	var converted strings.Builder
	for line := range strings.Lines(rows) {
		cells := cellsOf(line, "|")
		for i, cell := range cells {
			if cell == "" {
				cells[i] = `\N`
			}
		}
		converted.WriteString(strings.Join(cells, "\t") + "\n")
	}
	return converted.String()
}
