package simulation

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
)

const (
	// A random script has this many rounds. Each ends with wait, after up to roundSteps steps.
	rounds     = 8
	roundSteps = 40
	keySpace   = 24
	// outlier is a number that the type Int8, which a reload may ask for, cannot hold.
	outlier = "1000"
)

var (
	tableNames = []string{"a", "b", "c", "d"}
	// Seeds take these in turn.
	setups = []string{
		"database embedded", "database remote", "topics embedded", "database resyncing embedded roomy",
		"topics versioned remote", "database resyncing embedded", "database resyncing remote roomy", "topics resyncing remote",
		"database embedded roomy", "topics resyncing versioned embedded roomy",
	}
)

// TestRandom plays a script for each seed from SIMULATION_SEED on, until SIMULATION_FAULTS faults have happened.
// A seed fixes the script, but not the order in which goroutines run, so a failure may need -count to show again.
func TestRandom(t *testing.T) {
	first := uint64(number(cmp.Or(os.Getenv("SIMULATION_SEED"), "1")))
	wanted := number(cmp.Or(os.Getenv("SIMULATION_FAULTS"), "500"))
	faults, seed := 0, first
	for ; faults < wanted && !t.Failed(); seed++ {
		fmt.Printf("SIMULATION_SEED=%d\n", seed) // not t.Log, which a panic would lose
		setup := setups[seed%uint64(len(setups))]
		simulate(t, parseSetup(setup), seed, func(w *world) {
			g := &generator{w: w, random: rand.New(rand.NewPCG(seed, 0))}
			defer func() {
				_, fired := w.faults.counts()
				faults += fired
				if w.t.Failed() {
					w.t.Logf("after %d faults in all, this script failed:\n== seed %d\non %s\n%s", faults, seed, setup, strings.Join(g.script, "\n"))
				}
			}()
			g.play()
		})
	}
	t.Logf("%d faults in %d scripts", faults, seed-first)
}

// generator writes a script and plays it. Its choices rest on the seed and the model alone.
type generator struct {
	w      *world
	random *rand.Rand
	script []string
	serial int
	// mayStop says that this round has given a table or the source a cause to stop.
	mayStop bool
	// resyncing says that this round has begun a resync beside the script.
	resyncing bool
}

// move is a kind of step, and how often it is taken.
type move struct {
	weight int
	// needsHistory leaves it out for topics.
	needsHistory bool
	play         func(*generator)
}

var moves = []move{
	{weight: 36, play: (*generator).transaction},
	{weight: 30, play: (*generator).sleep},
	{weight: 14, play: (*generator).fault},
	{weight: 5, play: (*generator).alter},
	{weight: 2, play: (*generator).create},
	{weight: 3, play: (*generator).hold},
	{weight: 2, play: func(g *generator) { g.step("release") }},
	{weight: 3, play: (*generator).reload},
	{weight: 1, play: func(g *generator) { g.step("restart") }},
	{weight: 2, play: (*generator).resync},
	{weight: 2, play: func(g *generator) { g.step("%s", pick(g, "pause", "resume", "resume")) }},
	{weight: 2, play: func(g *generator) { g.step("wait &") }},
	{weight: 3, needsHistory: true, play: func(g *generator) { g.step("%s", pick(g, "verify &", "repair &")) }},
	{weight: 2, needsHistory: true, play: (*generator).raceCopy},
	{weight: 3, needsHistory: true, play: (*generator).replaceTable},
	{weight: 2, needsHistory: true, play: (*generator).untracedChange},
	{weight: 1, needsHistory: true, play: (*generator).causeStop},
}

func pick[T any](g *generator, from ...T) T { return from[g.random.IntN(len(from))] }

func (g *generator) oneIn(n int) bool { return g.random.IntN(n) == 0 }

func (g *generator) step(format string, args ...any) {
	line := fmt.Sprintf(format, args...)
	g.script = append(g.script, line)
	g.w.step(line)
}

func (g *generator) play() {
	var deck []move
	for _, m := range moves {
		if !m.needsHistory || !g.w.setup.topics {
			deck = append(deck, slices.Repeat([]move{m}, m.weight)...)
		}
	}
	g.create()
	g.create()
	g.step("restart")
	for range rounds {
		g.mayStop = g.w.settings.stopOnGap || g.w.settings.stopOnSchemaChange
		for range 1 + g.random.IntN(roundSteps) {
			pick(g, deck...).play(g)
		}
		g.endRound()
	}
}

// endRound removes whatever keeps the mirrors from being equal, and waits. Faults that are armed stay so.
func (g *generator) endRound() {
	g.step("release")
	g.step("resume")
	if g.resyncing {
		g.step("join") // or it could begin between the end of wait and the check
		g.resyncing = false
	}
	for _, name := range g.tables() {
		t := g.w.model.present()[name]
		for _, key := range t.keys() {
			if t.rows[key][numberColumn] == outlier {
				g.step("update %s %d n=0", name, key)
			}
		}
		if t.revoked {
			g.step("grant %s", name)
		}
	}
	if g.mayStop {
		g.step("recover")
	} else {
		g.step("wait")
	}
	if len(g.w.checker.unlogged) > 0 {
		g.step("join")
		g.step("repair")
		g.step("wait")
	}
	g.step("disarm")
	if g.oneIn(4) {
		g.step("power-loss")
		g.step("wait")
	}
}

func (g *generator) sleep() {
	if g.oneIn(25) {
		g.step("sleep 12s") // long enough for the store to remove deleted rows
	} else {
		g.step("sleep %dms", pick(g, 0, 1, 2, 3, 5, 8, 13, 30, 150))
	}
}

// moments returns those that can be held or fail in this setup.
func (g *generator) moments() []moment {
	moments := slices.Clone(streamMoments)
	if !g.w.setup.topics {
		moments = append(moments, historyMoments...)
	}
	if g.w.setup.remote {
		moments = append(moments, remoteMoments...)
	}
	return moments
}

func (g *generator) fault() {
	death := pick(g, crash, powerLoss, powerLoss, tornPowerLoss)
	switch g.random.IntN(8) {
	case 0:
		g.step("%s", death)
	case 1:
		g.step("%s at %s %d", death, atAcknowledged, 1+g.random.IntN(3))
	case 2, 3:
		g.step("%s at %s %d", death, pick(g, atWrite, atSync), 1+g.random.IntN(12))
	case 4, 5:
		g.step("%s at %s %d", death, pick(g, g.moments()...), 1+g.random.IntN(3))
	default:
		g.step("%s at %s %d", failure, pick(g, g.moments()...), 1+g.random.IntN(3))
	}
}

func (g *generator) hold() { g.step("hold %s%s", pick(g, g.moments()...), pick(g, "", " 1")) }

// raceCopy changes rows while a copy waits, and then lets it run ahead of the stream or behind it.
func (g *generator) raceCopy() {
	at := pick(g, atCopy, atCopied)
	g.step("release")
	g.step("hold %s", at)
	g.step("resync")
	g.step("sleep 150ms")
	if at == atCopy {
		g.step("hold %s", atBegin)
	}
	g.transaction()
	g.transaction()
	g.step("sleep %s", pick(g, "30ms", "12s"))
	g.step("release %s", at)
	g.sleep()
}

// resync names a table only beside the script, where it may be refused: the daemon may not know of it yet.
func (g *generator) resync() {
	if g.oneIn(3) {
		g.step("resync")
	} else {
		g.step("resync %s &", pick(g, g.tables()...))
		g.resyncing = true
	}
}

func (g *generator) reload() {
	name := pick(g, tableNames...)
	changes := []string{
		"", "tables=", "tables=" + name + "," + pick(g, tableNames...), name + ".exclude_columns=" + pick(g, "", "large"),
		name + ".partition_by=" + pick(g, "", "id"), name + ".types=" + pick(g, "", "n:Int8"),
	}
	if !g.w.setup.topics {
		changes = append(changes, name+".order_by="+pick(g, "", "n"), name+".partition_by=n",
			"on_schema_change="+pick(g, "", "", "stop"), "on_gap="+pick(g, "", "", "stop"))
	}
	g.step("reload %s", pick(g, changes...))
	// A topic's table stops when its options change.
	g.mayStop = g.mayStop || g.w.settings.stopOnGap || g.w.settings.stopOnSchemaChange || g.w.setup.topics
}

func (g *generator) tables() []string { return slices.Sorted(maps.Keys(g.w.model.present())) }
