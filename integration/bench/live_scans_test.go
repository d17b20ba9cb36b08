//go:build bench

package bench

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rmtsync/rmtsync/internal/testbed/chserver"
	"github.com/rmtsync/rmtsync/internal/testbed/tpch"
)

var liveLength = flag.Duration("live", 10*time.Minute, "how long each contender of LiveScans takes updates")

const (
	updatesPerSecond      = 2000
	updatesPerTransaction = 20
	// slowestUpdates is the share of updatesPerSecond below which a turn does not count.
	slowestUpdates = 0.95
	// updateLineitems changes the answer of each scan. It takes a list of keys.
	updateLineitems = "UPDATE lineitem SET l_quantity = l_quantity %% 50 + 1, l_extendedprice = l_extendedprice + 1, l_partkey = l_partkey + 1, " +
		"l_comment = reverse(l_comment) FROM (VALUES %s) AS keys (orderkey, linenumber) " +
		"WHERE l_orderkey = orderkey AND l_linenumber = linenumber RETURNING lineitem.*"
)

// liveScans runs a suite again and again, while its table is updated at the source.
type liveScans struct {
	suite
	table tpch.Table
	// keys has each row's key, as a tuple.
	keys []string
}

// update changes the same random rows in every turn, until ctx ends. It sends each second's new rows as TabSeparated.
func (l liveScans) update(ctx context.Context, source pg, changed chan<- string) (perSecond float64, err error) {
	defer close(changed)
	random, began := rand.New(rand.NewPCG(1, 1)), time.Now()
	keys := make([]string, updatesPerTransaction)
	var pending strings.Builder
	updates := 0
	for ctx.Err() == nil {
		for i := range keys {
			keys[i] = l.keys[random.IntN(len(l.keys))]
		}
		rows, err := source.tabSeparated(fmt.Sprintf(updateLineitems, strings.Join(keys, ",")))
		if err != nil {
			return 0, err
		}
		pending.WriteString(rows)
		updates += len(keys)
		if updates%updatesPerSecond == 0 {
			changed <- pending.String()
			pending.Reset()
		}
		time.Sleep(time.Until(began.Add(time.Duration(updates) * time.Second / updatesPerSecond)))
	}
	changed <- pending.String()
	return float64(updates) / time.Since(began).Seconds(), nil
}

// scan divides the time among the runs. A run gives each query's mean time, so that a stall counts.
func (l liveScans) scan(tb testing.TB, s system) {
	for range *runs {
		totals, rounds := make([]float64, len(l.queries)), 0.0
		used := measureRunning(s.pid, func() {
			for end := time.Now().Add(*liveLength / time.Duration(*runs)); time.Now().Before(end); rounds++ {
				for i, q := range l.queries {
					totals[i] += millis(func() {
						if _, err := s.answer(q.SQL); err != nil {
							tb.Fatalf("%s, %s: %v", l.work(q), s.name, err)
						}
					})
				}
			}
		})
		for i, q := range l.queries {
			l.result(q, s.name).add(sample{Value: totals[i] / rounds, PeakMiB: used.PeakMiB})
		}
	}
}

// take is one contender's turn. It gets each second's new rows through insert, and has them all once catchUp returns.
func (l liveScans) take(source pg, s system, insert func(rows string) error, catchUp func()) {
	tb := source.tb
	syscall.Sync() // so that no query shares the machine with the writing of the tables
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	var writers errgroup.Group
	var perSecond float64
	// The source never waits for a contender.
	changed := make(chan string, int(patience.Seconds()+liveLength.Seconds()))
	writers.Go(func() (err error) {
		perSecond, err = l.update(ctx, source, changed)
		return err
	})
	writers.Go(func() error {
		for rows := range changed {
			if err := insert(rows); err != nil {
				return err
			}
		}
		return nil
	})
	l.scan(tb, s)
	record(l.name+", lag at the end", s.name, "s", measureRunning(0, func() {
		stop()
		must(tb, writers.Wait())
		catchUp()
	}))
	record(l.name+", updates a second", s.name, "rows", sample{Value: perSecond})
	if perSecond < slowestUpdates*updatesPerSecond {
		tb.Errorf("the source made only %.0f updates a second beside %s", perSecond, s.name)
	}
	for _, q := range l.queries {
		want, err := source.tabSeparated(q.SQL)
		must(tb, err)
		got, err := s.answer(q.SQL)
		l.result(q, s.name).check(tb, got, err, want)
	}
}

func (l liveScans) mirrorTurn(tb testing.TB) {
	source := startSource(tb, []tpch.Table{l.table}, nil)
	if *runs == 0 {
		tb.SkipNow()
	}
	d := mirrorIntoColumns(l.name, source, l.table)
	d.settle()
	l.take(source, mirrorSystem(d, nil), func(string) error { return nil }, d.wait)
	d.engine(us).recordDisk(tb, l.name+", disk at the end")
}

func (l liveScans) clickHouseTurn(tb testing.TB) {
	const name = "ClickHouse, FINAL"
	source, server := startSource(tb, []tpch.Table{l.table}, nil), loadClickHouse(tb, l.table)
	insert := func(rows string) error {
		if rows == "" {
			return nil
		}
		_, err := server.Do(chserver.Request{SQL: "INSERT INTO lineitem FORMAT TabSeparated", Data: []byte(rows), Session: "updates"})
		return err
	}
	l.take(source, clickHouseSystem(tb, name, server, map[string]string{"final": "1"}), insert, func() {})
	clickHouseEngine(tb, name, server).recordDisk(tb, l.name+", disk at the end")
}

func BenchmarkLiveScans(b *testing.B) {
	data := openTPCH(b)
	table, queries := lineitemScans(b, data)
	keys, err := data.Answer("SELECT format('({},{})', l_orderkey, l_linenumber) FROM lineitem")
	must(b, err)
	l := liveScans{suite{"Live scans", queries}, table, strings.Fields(keys)}
	turn(b, l.mirrorTurn)
	if *peers {
		turn(b, l.clickHouseTurn)
	}
	l.report(b)
}
