package clickhouse

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/rmtsync/rmtsync/internal/format"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
	"github.com/rmtsync/rmtsync/source"
)

// Admit refuses a table whose updates can omit a value that the old row does not
// bring either. While its history is being copied, there is nowhere to take it from.
func (s *Sink) Admit(from *source.Table, l *sink.Layout) error {
	var omitted []string
	for i, c := range l.Columns {
		if c.MayBeOmitted && !c.Identity && !slices.Contains(l.Key, i) {
			omitted = append(omitted, strconv.Quote(c.Name))
		}
	}
	if omitted == nil {
		return nil
	}
	return problem(l, "an update can omit an unchanged TOAST value of "+strings.Join(omitted, ", ")+", and ClickHouse takes only whole rows",
		cmp.Or(from.IdentityFix, "set REPLICA IDENTITY FULL on the table")+"; or list those columns under exclude_columns")
}

// Check tests the server and the tables that hold the layouts' names. It does not
// read the local store, so it cannot tell whose mirror a table is.
func (s *Sink) Check(ctx context.Context, layouts []*sink.Layout) (findings []source.Finding, err error) {
	if _, err := s.describeServer(ctx); err != nil || len(layouts) == 0 {
		return nil, err
	}
	if _, err := s.usableDatabase(ctx, layouts[0].Name.Database); err != nil {
		return nil, err
	}
	for _, l := range layouts {
		holder, err := s.tableNamed(ctx, l.Name)
		if err != nil {
			return findings, err
		}
		if holder == nil || holder.madeBySink() {
			continue
		}
		level, occupied := source.Failure, false
		if _, err = s.checkUserTable(ctx, l, holder); err == nil {
			if occupied, err = s.hasRows(ctx, l.Name); occupied {
				level, err = source.Warning, problem(l, "the table "+l.Name.String()+" in ClickHouse holds rows, so it can be used only if it is this mirror already", emptyItFix(l))
			}
		}
		if p, ok := errors.AsType[*source.Problem](err); ok && p.Table == l.Source {
			findings = append(findings, source.Finding{Level: level, Cause: l.Source.String() + ": " + p.Cause, Fix: p.Fix})
		} else if err != nil {
			return findings, err
		}
	}
	return findings, nil
}

func emptyItFix(l *sink.Layout) string {
	return "empty it with TRUNCATE TABLE " + quoteTable(l.Name.Database, l.Name.Table) + ", or give the mirror another name with as:"
}

// usableDatabase reports whether the database exists, and refuses one that cannot exchange tables.
func (s *Sink) usableDatabase(ctx context.Context, database string) (exists bool, err error) {
	engine, err := s.databaseEngine(ctx, database)
	if engine == "Ordinary" || engine == "Memory" || engine == "Lazy" {
		return true, &source.Problem{
			Cause: fmt.Sprintf("the database %s in ClickHouse has the engine %s, which cannot exchange tables", database, engine),
			Fix:   "make it again with ENGINE = Atomic, or give the source another name",
		}
	}
	return engine != "", err
}

// checkUserTable returns the columns of a table that no sink made, if it can be l's mirror.
func (s *Sink) checkUserTable(ctx context.Context, l *sink.Layout, t *serverTable) ([]serverColumn, error) {
	if s.config.Cluster != "" {
		return nil, nameTaken(l, "a table of your own, which cannot be used with cluster:")
	}
	columns, err := s.describeColumns(ctx, l.Name.Database, t.name)
	if err != nil {
		return nil, err
	}
	differences := slices.Concat(mismatches(l, t, columns), partitionMismatches(l, t, columns))
	if strings.HasPrefix(t.engine, "Replicated") {
		if engine, err := s.databaseEngine(ctx, l.Name.Database); err != nil {
			return nil, err
		} else if engine != "Replicated" {
			differences = append(differences, "it is replicated and its database is not, so it could be replaced on this replica only (use cluster:)")
		}
	}
	if differences != nil {
		return nil, mismatch(l, differences)
	}
	return columns, nil
}

var (
	replacingEngine = regexp.MustCompile(`^(Replicated|Shared)?ReplacingMergeTree\(('(\\.|[^'])*', ){0,2}_version, _is_deleted\)`)
	cleansDeleted   = regexp.MustCompile(`clean_deleted_rows = 'Always'|enable_replacing_merge_with_cleanup_for_min_age_to_force_merge = (1|true)`)
	unquoter        = strings.NewReplacer("`", "", `"`, "", `\`, "", "(", "", ")", "", " ", "")
)

// sameExpression allows for the ways in which the server prints what it was given.
func sameExpression(a, b string) bool { return unquoter.Replace(a) == unquoter.Replace(b) }

var versionColumns = []source.Column{
	{Name: sink.VersionColumn, Type: row.Type{Kind: row.UInt64}},
	{Name: sink.DeletedColumn, Type: row.Type{Kind: row.UInt8}},
}

// mismatches returns each way in which a table would not keep l's rows as they are.
// It may have more columns, and wider ones.
func mismatches(l *sink.Layout, t *serverTable, columns []serverColumn) (found []string) {
	if !replacingEngine.MatchString(t.engine) {
		engine, _, _ := strings.Cut(t.engine, " ORDER BY ")
		found = append(found, fmt.Sprintf("its engine is %s, not ReplacingMergeTree(_version, _is_deleted)", engine))
	}
	if setting := cleansDeleted.FindString(t.engine); setting != "" {
		found = append(found, setting+" removes deleted rows, so a copy could bring them back")
	}
	if want := quoteColumns(l, l.OrderBy); !sameExpression(t.sortingKey, want) {
		found = append(found, fmt.Sprintf("it is ordered by (%s), not (%s)", t.sortingKey, want))
	}
	for i, want := range slices.Concat(l.Columns, versionColumns) {
		wantType := format.BinaryType(want.Type)
		switch have := findColumn(columns, want.Name); {
		case have == nil:
			found = append(found, fmt.Sprintf("it has no column %s %s", quoteName(want.Name), wantType))
		case !have.typ.Holds(wantType), i >= len(l.Columns) && !have.typ.Equal(wantType):
			found = append(found, fmt.Sprintf("column %s is %s, not %s", quoteName(want.Name), have.typeName, wantType))
		case !have.insertable:
			found = append(found, fmt.Sprintf("column %s is computed, so it cannot be written", quoteName(want.Name)))
		}
	}
	return found
}

// partitionMismatches lets the user partition by ordering columns unasked, since
// those keep all versions of a row together.
func partitionMismatches(l *sink.Layout, t *serverTable, columns []serverColumn) (found []string) {
	if l.PartitionBy != "" {
		if !sameExpression(t.partitionKey, l.PartitionBy) {
			found = append(found, fmt.Sprintf("it is partitioned by (%s), not (%s)", t.partitionKey, l.PartitionBy))
		}
		return found
	}
	for _, c := range columns {
		if c.inPartitionKey && !slices.ContainsFunc(l.OrderBy, func(i int) bool { return l.Columns[i].Name == c.name }) {
			found = append(found, fmt.Sprintf("it is partitioned by column %s, which neither order_by nor partition_by names", quoteName(c.name)))
		}
	}
	return found
}
