//go:build bench

package bench

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"runtime"
	"slices"
	"testing"
	"text/tabwriter"

	"github.com/rmtsync/rmtsync/internal/testbed/rig"
)

var (
	scale    = flag.Float64("scale", 1, "multiplies the rows and transactions of every workload")
	runs     = flag.Int("runs", 3, "runs of each contender; 0 only fills the cache of Scans, LiveScans and TPCH")
	jsonPath = flag.String("json", "", "also write the results to this file")
	peers    = flag.Bool("peers", true, "run the peers too")
)

const (
	us               = "rmtsync"
	mergedClickHouse = "ClickHouse, merged"
)

func scaled(n int) int { return max(1, int(float64(n)**scale)) }

// sample is one run. Value is in its result's unit.
type sample struct {
	Value      float64 `json:"value"`
	CPUSeconds float64 `json:"cpu_seconds,omitempty"`
	PeakMiB    float64 `json:"peak_mib,omitempty"`
}

type result struct {
	Work      string   `json:"work"`
	Contender string   `json:"contender"`
	Unit      string   `json:"unit"`
	Runs      []sample `json:"runs"`
	// Median has the median value and CPU time, and the highest peak.
	Median sample `json:"median"`
	// Ratio is the contender's median over rmtsync's.
	Ratio float64 `json:"ratio"`
	// Failure says why a query has no time, or a time that is only a lower bound.
	Failure string `json:"failure,omitempty"`
	// detail keeps one query of a suite out of the closing table.
	detail bool
}

var results []*result

// find returns nil if there is no such result.
func find(work, contender string) *result {
	if i := slices.IndexFunc(results, func(r *result) bool { return r.Work == work && r.Contender == contender }); i >= 0 {
		return results[i]
	}
	return nil
}

func findOrAdd(work, contender, unit string) *result {
	r := find(work, contender)
	if r == nil {
		r = &result{Work: work, Contender: contender, Unit: unit}
		results = append(results, r)
	}
	return r
}

func (r *result) add(s sample) {
	r.Runs = append(r.Runs, s)
	var values, cpu []float64
	for _, run := range r.Runs {
		values, cpu = append(values, run.Value), append(cpu, run.CPUSeconds)
	}
	r.Median = sample{Value: quantile(values, 0.5), CPUSeconds: quantile(cpu, 0.5), PeakMiB: max(r.Median.PeakMiB, s.PeakMiB)}
}

func record(work, contender, unit string, s sample) {
	findOrAdd(work, contender, unit).add(s)
	fmt.Fprintf(os.Stderr, "%s, %s: %.4g %s\n", work, contender, s.Value, unit)
}

func quantile(values []float64, q float64) float64 {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)-1)+0.5)]
}

func summarize() {
	first := map[string]int{}
	for i, r := range slices.Backward(results) {
		first[r.Work] = i
	}
	slices.SortStableFunc(results, func(a, b *result) int { return first[a.Work] - first[b.Work] })
	for _, r := range results {
		if ours := find(r.Work, us); ours != nil && ours.Median.Value > 0 {
			r.Ratio = r.Median.Value / ours.Median.Value
		}
	}
}

func report() error {
	summarize()
	fmt.Printf("\nMedians of %d runs at scale %g on %d cores. A ratio above 1 means that rmtsync did better.\n\n", *runs, *scale, runtime.NumCPU())
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "WORK\tCONTENDER\tMEDIAN\tRATIO\tCPU\tPEAK")
	optional := func(format string, v float64) string {
		if v == 0 {
			return "-"
		}
		return fmt.Sprintf(format, v)
	}
	for _, r := range results {
		if r.detail {
			continue
		}
		if r.Failure != "" {
			fmt.Fprintf(table, "%s\t%s\t%s\t-\t-\t-\n", r.Work, r.Contender, r.Failure)
			continue
		}
		fmt.Fprintf(table, "%s\t%s\t%.4g %s\t%s\t%s\t%s\n", r.Work, r.Contender, r.Median.Value, r.Unit,
			optional("%.2f", r.Ratio), optional("%.2f s", r.Median.CPUSeconds), optional("%.0f MiB", r.Median.PeakMiB))
	}
	if err := table.Flush(); err != nil {
		return err
	}
	if err := reportBaseline(); err != nil || *jsonPath == "" {
		return err
	}
	encoded, err := json.MarshalIndent(results, "", "  ")
	if err != nil {
		return err
	}
	return os.WriteFile(*jsonPath, encoded, 0o600)
}

func TestMain(m *testing.M) {
	flag.Parse()
	_, err := rig.Binary()
	if err == nil {
		err = prepareBaseline()
	}
	code := 1
	if err == nil {
		code = m.Run()
	}
	if len(results) > 0 {
		err = report()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}
