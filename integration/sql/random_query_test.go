//go:build servers

package sql_test

import (
	"fmt"
	"regexp"
	"strings"
)

// grammar says what each placeholder can become. Near the bottom of a tree only the
// forms without placeholders are used.
var grammar = map[string][]string{
	"int": {
		"i", "n", "toInt64(ver)", "length(s)", "toInt8(e)", "1", "-7", "300", "toDayOfWeek(d)", "toHour(t)",
		"({int} + {int})", "({int} - {int})", "({int} * {int})", "({int} % 7)", "intDiv({int}, 3)", "toInt16({int})", "toInt64(abs({int}))",
		"if({bool}, toInt64({int}), -1)", "coalesce(toInt64({int}), 5)", "nullIf({int}, 0)", "greatest(toInt32({int}), 1)",
		"position({text}, 'a')", "dateDiff('day', {day}, {day})", "toYYYYMM({day})", "round({int} % 1000, -1)", "toInt32({decimal})",
	},
	"float":   {"f", "0.5", "toFloat64(m)", "({float} + {int})", "({float} * 2)", "({int} / 4)", "round({float}, 1)", "floor({float})", "abs({float})"},
	"decimal": {"m", "toDecimal64(1.25, 3)", "({decimal} + {decimal})", "({decimal} * 3)", "({decimal} / 7)", "round({decimal}, 1)", "(-{decimal})"},
	"text": {
		"s", "l", "toString(x)", "toString(e)", "toString(u)", "'a'", "toString(t)",
		"concat({text}, {text})", "upper({text})", "substring({text}, 2, 3)", "toString({int})", "toString({decimal})", "replaceAll({text}, 'a', 'xy')",
		"CASE WHEN {bool} THEN {text} ELSE 'no' END", "hex({text})", "ifNull({text}, '-')", "leftPad({text}, 3, '.')",
	},
	"day": {"d", "toDate(t)", "({day} + 3)", "toStartOfMonth({day})", "({day} - INTERVAL 1 MONTH)", "toMonday({day})", "toDate(t + INTERVAL 2 HOUR)"},
	"bool": {
		"(n IS NULL)", "(s LIKE '%a%')", "(d < t)", "(u > i)", "(x = s)", "(m >= f)", "(del = 0)",
		"({int} < {int})", "({int} = {float})", "({decimal} > {int})", "({text} >= {text})", "({day} != {day})", "({int} IN (0, 2, -3))",
		"({bool} AND {bool})", "({bool} OR {bool})", "(NOT {bool})", "({text} LIKE 'a_%')", "({int} BETWEEN -1 AND 5)",
	},
}

var placeholder = regexp.MustCompile(`\{\w+\}`)

func (t *table) expand(form string, depth int) string {
	return placeholder.ReplaceAllStringFunc(form, func(name string) string {
		for {
			if next := pick(t, grammar[strings.Trim(name, "{}")]...); depth > 0 || !strings.Contains(next, "{") {
				return t.expand(next, depth-1)
			}
		}
	})
}

// condition mostly narrows the key or the partition, since that is where a plan can lose rows.
func (t *table) condition(depth int) string {
	c := pick(t, t.key[0], t.key[0], t.key[1], pick(t, columns...))
	if t.partition != nil && t.IntN(3) == 0 {
		c = *t.partition
	}
	value := func(c column) string {
		for {
			if v := pick(t, c.values...); v != "NULL" {
				return v
			}
		}
	}
	operator, first, second := pick(t, "=", "=", "<", "<=", ">", ">=", "!="), t.key[0], t.key[1]
	switch choice := t.IntN(14); {
	case choice < 4 && depth > 0:
		return fmt.Sprintf("(%s %s %s)", t.condition(depth-1), pick(t, "AND", "AND", "OR"), t.condition(depth-1))
	case choice == 4:
		return t.expand("{bool}", 2)
	case choice == 5:
		return fmt.Sprintf("%s %s (%s, %s)", c.name, pick(t, "IN", "IN", "NOT IN"), value(c), value(c))
	case choice == 6:
		return fmt.Sprintf("%s IN (SELECT %[1]s FROM r FINAL WHERE serial %% 7 = 0)", pick(t, c.name, t.orderBy[0]))
	case choice == 7:
		pair := pick(t, first.name+", "+second.name, second.name+", "+first.name)
		return fmt.Sprintf("(%s) IN (SELECT %[1]s FROM r FINAL WHERE serial %% 3 = 0)", pair)
	case choice == 8:
		return fmt.Sprintf("(%s, %s) %s (CAST(%s AS %s), CAST(%s AS %s))", first.name, second.name, operator, value(first), first.typ, value(second), second.typ)
	case choice == 9:
		return pick(t, "s LIKE 'a%'", "startsWith(s, 'b')", "n IS NULL", "l IS NULL", "i < 1.5", "u > -1", "t >= toDate('2024-01-01')", "d <= toDateTime('2024-01-31 10:00:00')")
	case choice == 10:
		return fmt.Sprintf("%s %s %s", value(c), operator, c.name)
	}
	return fmt.Sprintf("%s %s %s", c.name, operator, value(c))
}

// query returns a SELECT whose result has one right order.
func (t *table) query(from string) string {
	where := " WHERE " + t.condition(2)
	settings := ""
	if strings.HasSuffix(from, "FINAL") && t.IntN(5) == 0 {
		settings = " SETTINGS do_not_merge_across_partitions_select_final = 1"
	}
	direction := func() string { return pick(t, "", "", " DESC", " DESC NULLS FIRST", " NULLS FIRST") }
	var q string
	switch t.IntN(7) {
	case 0:
		q = t.expand("SELECT serial, {int}, {float}, {decimal}, {text}, {day}, {bool}, {int}, {text}", 3) + from + where + " ORDER BY serial"
	case 1:
		q = t.expand("SELECT count(), sum({int}), min({text}), max({day}), uniqExact({int}), sum({decimal}), avg(f), argMax(s, serial), countIf({bool}), max(id)", 2) + from + where
	case 2:
		group := pick(t, columns...).name
		q = t.expand("SELECT "+group+", {bool} AS side, count() AS c, max({int}), argMin(t, serial)", 1) + from + where +
			" GROUP BY " + group + ", side HAVING c > " + pick(t, "0", "1") + " ORDER BY 1" + direction() + ", 2"
	case 3:
		q = "SELECT DISTINCT " + pick(t, columns...).name + ", " + t.orderBy[0] + from + where + " ORDER BY 2" + direction() + ", 1" + pick(t, "", " LIMIT 4")
	case 4:
		way := direction()
		key := t.orderBy[:1+t.IntN(len(t.orderBy))]
		q = "SELECT " + strings.Join(key, ", ") + from + where + " ORDER BY " + strings.Join(key, way+", ") + way + " LIMIT " + pick(t, "1", "5", "2, 30")
	case 5:
		q = "SELECT serial" + from + where + " ORDER BY " + pick(t, columns...).name + direction() + ", serial LIMIT 2 BY " + pick(t, columns...).name + " LIMIT 10"
	default:
		q = "SELECT * FROM (SELECT *" + from + ")" + where + " ORDER BY serial"
	}
	return q + settings + " FORMAT TSVWithNamesAndTypes"
}
