//go:build servers

package sql_test

import (
	"fmt"
	"maps"
	"testing"

	"github.com/rmtsync/rmtsync/internal/query/sqltest"
)

// The forms of TestRandomFunctions. Arrays are often empty, and those of {ints} hold NULLs.
func init() {
	maps.Copy(grammar, map[string][]string{
		"sure": {
			"range(toInt64(serial % 4))", "[toInt64(i), ver]", "arrayMap(v -> toInt64(length(v)), splitByChar('a', s))",
			"arrayMap(v -> toInt64(ifNull(v, 7)), {ints})", "arrayCumSum({sure})", "arrayFilter(v -> v % 2 = 0 OR {bool}, {sure})", "arrayDistinct({ints})",
		},
		"ints": {
			"[toInt64(n), ver, NULL]", "arrayMap(v -> toInt64(v + n), range(serial % 3))", "arraySlice([toInt64(n), 2, i], serial % 5)",
			"arrayMap(v -> toInt64(v * {int}), {ints})", "arrayFilter(v -> v < {int}, {ints})", "arraySort({ints})", "arrayReverseSort(v -> -v, {ints})",
			"arraySlice({ints}, -2)", "arraySlice({ints}, 2, n)", "arrayConcat({ints}, {sure})", "arrayReverse({ints})", "arrayPushBack({ints}, n)", "arrayPopFront({ints})",
			"arrayFlatten(arrayMap(w -> arrayMap(v -> toInt64(v + w), {ints}), {sure}))",
		},
		"ofArray": {
			"arrayExists(v -> v = {int}, {ints})", "arrayAll(v -> v > 0, {ints})", "arrayCount(v -> v IS NULL, {ints})", "arraySum({sure})", "arrayAvg(v -> v % 9, {sure})",
			"arrayMin({ints})", "arrayMax({ints})", "arrayFirst(v -> v > 0, {ints})", "arrayLastIndex(v -> v != 0, {ints})", "arrayUniq({ints})",
			"hasAny({sure}, {sure})", "hasAll({sure}, {sure})", "arrayEnumerate({ints})", "arrayMap(v -> concat({text}, v), {ints})", "arraySum(v -> m * 2, {ints})",
		},
		"ofText": {
			"hex(MD5({text}))", "hex(SHA256({text}))", "cityHash64({text}, {int}, d)", "sipHash64({text}, t, id)", "xxHash32({int}, m)", "xxHash64({text}, e)", "halfMD5(x, b)",
			"murmurHash3_32({float})", "CRC32({text})", "base64Encode({text})", "initcap({text})", "countSubstrings({text}, 'a')", "substringIndex({text}, 'a', -1)",
			"concatWithSeparator('-', {text}, {int})", "positionCaseInsensitiveUTF8({text}, 'É')", "extractAll(ifNull({text}, ''), '[a-z]+')", "encodeURLComponent({text})",
			"transform(s, ['a', ''], ['one', 'none'], 'other')", "formatReadableSize({int})", "JSON_VALUE(concat('[', {int}, ']'), '$[0]')",
		},
		"ofDay": {
			"toWeek({day}, 3)", "toYearWeek({day})", "toLastDayOfMonth({day})", "age('month', {day}, {day})", "age('day', {day}, {day})", "dateName('weekday', {day})",
			"age('second', t, t + INTERVAL i millisecond)", "toStartOfInterval(t, INTERVAL 250 millisecond)", "extract(dow FROM {day})", "dateAdd(quarter, 1, {day})",
		},
		"aggregate": {
			"median(toInt16({int}))", "quantiles(0.25, 0.75)({float})", "quantileExact(0.3)({int})", "quantile(0.75)({decimal})", "quantilesExactLow(0, 0.5, 1)({day})",
			"quantileExactInclusive(0.5)(n)", "medianIf(n, {bool})", "round(varPop(n), 3)", "round(stddevSamp(f), 3)", "round(covarPop(n, serial), 3) + 0",
			"arraySort(groupUniqArray({text}))", "arraySort(topK(1000)({int}))", "length(groupArray(2)({int}))", "groupBitOr({int})", "groupBitAnd({int})",
			"sumOrNull({int})", "maxOrDefaultIf({text}, {bool})", "avgOrNullIf(n, {bool})", "countOrNull(n)", "sum({decimal})", "min({sure})", "sum(arraySum({sure}))",
		},
	})
}

func TestRandomFunctionsMatchClickHouse(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			p, r := newPair(t, sqltest.Paths(seed)...), newTable(seed)
			p.both(r.create())
			p.both(r.insert())
			p.both(r.insert())
			const format = " FORMAT TSVWithNamesAndTypes"
			answered := 0
			for range 6 {
				answered += p.both(r.expand("SELECT serial, {ints}, {sure}, {ofArray}, {ofArray}, {ofText}, {ofText}, {ofDay} FROM r FINAL ORDER BY serial", 3) + format)
				answered += p.both(r.expand("SELECT {aggregate} AS p, {aggregate} AS q, {aggregate} AS w FROM r FINAL WHERE {bool}", 2) +
					pick(r, "", " GROUP BY b, e ORDER BY b, e", " AND serial = 0") + pick(r, "", " SETTINGS aggregate_functions_null_for_empty = 1") + format)
			}
			if answered < 6 {
				t.Errorf("only %d queries had rows, which is too few to show anything", answered)
			}
		})
	}
}
