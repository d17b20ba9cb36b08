//go:build bench

package bench

import (
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"text/tabwriter"

	"github.com/rmtsync/rmtsync/internal/testbed/tpch"
)

// The ways in which a query can fail.
const (
	refused   = "failed"
	wrong     = "wrong"
	overLimit = "over the limit"
)

// suite is a set of queries that is judged by the geometric mean of their times.
type suite struct {
	name    string
	queries []tpch.Query
}

func (s suite) work(q tpch.Query) string { return s.name + ", " + q.Name }

func (s suite) result(q tpch.Query, contender string) *result {
	r := findOrAdd(s.work(q), contender, "ms")
	r.detail = true
	return r
}

// fail marks a result and the benchmark as failed, but lets the run go on.
func (r *result) fail(tb testing.TB, failure string, err error) {
	r.Failure = failure
	fmt.Fprintf(os.Stderr, "%s, %s: %s: %.300s\n", r.Work, r.Contender, failure, err)
	tb.Fail()
}

// check reports whether a query gave the answer, and else notes in the result why not.
func (r *result) check(tb testing.TB, got string, err error, want string) bool {
	switch {
	case errors.Is(err, errOverLimit) && r.Contender != us:
		r.Failure = overLimit // a slow peer is no fault
	case err != nil:
		r.fail(tb, refused, err)
	default:
		if err := tpch.Compare(got, want); err != nil {
			r.fail(tb, wrong, err)
		}
	}
	return r.Failure == ""
}

// race has the systems take turns at each query, and checks every answer.
func (s suite) race(tb testing.TB, systems []system) {
	for run := range *runs {
		for _, q := range s.queries {
			for _, system := range alternate(systems, run) {
				r := s.result(q, system.name)
				if r.Failure != "" {
					continue
				}
				var got string
				var err error
				taken := measureRunning(system.pid, func() { got, err = system.answer(q.SQL) })
				taken.Value *= 1000
				if r.check(tb, got, err, q.Answer) || r.Failure == overLimit {
					r.add(taken)
				}
			}
		}
	}
}

// timed reports whether a result has a time that counts. One that is over the limit counts as the limit.
func (r *result) timed() bool {
	return r != nil && len(r.Runs) > 0 && (r.Failure == "" || r.Failure == overLimit)
}

// report records the geometric means, over the queries that every contender answered, and prints each query's times.
func (s suite) report(tb testing.TB) {
	var works []string
	for _, q := range s.queries {
		works = append(works, s.work(q))
	}
	contenders := contendersOf(works)
	answered := slices.DeleteFunc(slices.Clone(works), func(work string) bool {
		return slices.ContainsFunc(contenders, func(contender string) bool { return !find(work, contender).timed() })
	})
	meanWork := s.name + ", geometric mean"
	if len(answered) < len(works) {
		meanWork += fmt.Sprintf(" of only %d in %d", len(answered), len(works))
	}
	if len(answered) > 0 {
		for _, contender := range contenders {
			record(meanWork, contender, "ms", geometricMean(answered, contender))
		}
	}
	printMillis(tb, s.name, append(works, meanWork))
}

// geometricMean also has the CPU time of one run of all the works, and the highest peak.
func geometricMean(works []string, contender string) (mean sample) {
	var logs float64
	for _, work := range works {
		median := find(work, contender).Median
		logs += math.Log(median.Value)
		mean.CPUSeconds += median.CPUSeconds
		mean.PeakMiB = max(mean.PeakMiB, median.PeakMiB)
	}
	mean.Value = math.Exp(logs / float64(len(works)))
	return mean
}

func contendersOf(works []string) (contenders []string) {
	for _, r := range results {
		if slices.Contains(works, r.Work) && !slices.Contains(contenders, r.Contender) {
			contenders = append(contenders, r.Contender)
		}
	}
	return contenders
}

// printMillis prints a row for each work, and a column for each contender.
func printMillis(tb testing.TB, title string, works []string) {
	contenders := contendersOf(works)
	fmt.Printf("\n%s, in milliseconds. In brackets is rmtsync's time over the other's.\n\n", title)
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, "\t"+strings.Join(contenders, "\t"))
	for _, work := range works {
		cells := []string{strings.TrimPrefix(work, title+", ")}
		for _, contender := range contenders {
			cells = append(cells, millisCell(find(work, contender), find(work, us)))
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	fmt.Fprintln(table)
	must(tb, table.Flush())
}

func millisCell(r, ours *result) string {
	if r == nil {
		return "-"
	}
	if !r.timed() {
		return r.Failure
	}
	ms := r.Median.Value
	if r.Unit == "s" {
		ms *= 1000
	}
	cell := fmt.Sprintf("%.3g", ms)
	if ms >= 100 {
		cell = fmt.Sprintf("%.0f", ms)
	}
	if r.Failure == overLimit {
		cell = ">" + cell
	}
	if r != ours && ours.timed() {
		cell += fmt.Sprintf(" (%.2f)", ours.Median.Value/r.Median.Value)
	}
	return cell
}
