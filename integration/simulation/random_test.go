package simulation

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestRandomSchedulesKeepThePromises(t *testing.T) {
	if *oneSeed != 0 {
		w := runSeed(t, *oneSeed, flagged(t, true))
		if t.Log("\n" + w.trace()); w.violation != nil {
			t.Fail()
		}
		return
	}
	var all, faultless, calm tally
	for i := range cmp.Or(*schedules, reduced[uint64](10_000, 1_000)) {
		seed := *firstSeed + i
		w := runSeed(t, seed, flagged(t, false))
		if w.violation != nil {
			t.Fatalf("seed %d breaks %s; replay it with -sim.seed=%[1]d\n%[3]s", seed, w.violation.rule, runSeed(t, seed, flagged(t, true)).trace())
		}
		if all.add(w); w.faults == 0 {
			faultless.add(w)
		}
		if w.calm {
			calm.add(w)
		}
	}
	t.Logf("all: %v\nwithout faults: %v\ncalm: %v", all, faultless, calm)
}

// A tally says how much happened.
type tally struct {
	schedules, operations, steps, faults int
	logins, doubted                      int
	met                                  map[excuse]int // logins, by the first excuse that each met
}

func (sum *tally) add(w *world) {
	if sum.schedules++; sum.met == nil {
		sum.met = map[excuse]int{}
	}
	sum.operations += w.tasks
	sum.steps += w.calls
	sum.faults += w.faults
	for _, l := range w.logins {
		if l.made == 0 {
			continue
		}
		if sum.logins++; l.met != "" {
			sum.met[l.met]++
		}
		if l.doubted {
			sum.doubted++
		}
	}
}

func (sum tally) String() string {
	met := 0
	for _, n := range sum.met {
		met += n
	}
	percent := func(n int) float64 { return 100 * float64(n) / float64(sum.logins) }
	return fmt.Sprintf("%d schedules, %d operations, %d steps, %d faults, %d logins; %.3f%% met a tolerated outcome, %.3f%% a lasting one: %v",
		sum.schedules, sum.operations, sum.steps, sum.faults, sum.logins, percent(met), percent(sum.doubted), sum.met)
}

func TestASeedReplaysExactly(t *testing.T) {
	for seed := range reduced[uint64](500, 30) {
		first, second, silent := runSeed(t, seed, mode{tracing: true}), runSeed(t, seed, mode{tracing: true}), runSeed(t, seed, mode{})
		if !slices.Equal(turns(first.trace()), turns(second.trace())) {
			t.Fatalf("seed %d ran as\n%s\nand then as\n%s", seed, first.trace(), second.trace())
		}
		if first.steps != silent.steps || first.db.hash() != silent.db.hash() {
			t.Fatalf("seed %d runs differently when it is traced", seed)
		}
	}
}

// turns returns a trace's lines, with the calls that one task makes in a row sorted. A task that
// runs alone has no scheduler to order those that it makes side by side, and nothing can come between them.
func turns(trace string) []string {
	lines := slices.Collect(strings.Lines(trace))
	for start, end := 0, 1; start < len(lines); start, end = end, end+1 {
		task, _, isCall := strings.Cut(lines[start], ":   ")
		for isCall && end < len(lines) && strings.HasPrefix(lines[end], task+":   ") {
			end++
		}
		slices.Sort(lines[start:end])
	}
	return lines
}

// rare has the seeds at which to begin the longest hunts. When one is outdated, the hunt only takes longer.
var rare = map[string]uint64{
	string(twoBehind):     68_207,
	string(slowStamp):     428_152,
	string(lateResponse):  14_069,
	string(leftoverEntry): 42_561,
}

// hunt returns a seed that ends in a wanted violation, and fails if there is none.
func hunt(t *testing.T, name string, how mode, wanted func(*violation) bool) (uint64, *violation) {
	const limit = 200_000
	for i := range uint64(limit) {
		seed := cmp.Or(rare[name], 1) + i
		if v := runSeed(t, seed, how).violation; v != nil && wanted(v) {
			return seed, v
		}
	}
	t.Fatalf("none of %d schedules shows it", limit)
	return 0, nil
}

// An excuse that covers nothing real could only hide a new fault.
func TestEveryExcuseIsNeeded(t *testing.T) {
	skipIfReduced(t)
	for _, e := range excuses {
		t.Run(string(e), func(t *testing.T) {
			seed, v := hunt(t, string(e), mode{without: e}, func(*violation) bool { return true })
			if runSeed(t, seed, mode{}).violation != nil {
				t.Fatalf("seed %d fails with the excuse too", seed)
			}
			t.Logf("seed %d: %s", seed, v.detail)
		})
	}
}
