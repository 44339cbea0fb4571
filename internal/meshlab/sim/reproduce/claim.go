// Package reproduce reruns the papers' experiments in the simulator, judges their claims, and writes a report.
// The claims are data, in claims.go and setups/. docs/papers.md has the results.
package reproduce

import "meshd/internal/meshlab/sim/scenario"

// claim is a statement of a paper's, and how we put it to the test.
type claim struct {
	Name        string // for --only
	Statement   string
	Paper       string
	Found       string // the paper's own result
	experiments []experiment
}

// experiment sweeps one variable. Its name is also that of its template in setups/.
type experiment struct {
	Name   string
	Theirs string // the paper's setup
	// Ours says how we read the paper. It must be true of the quick form too, so sizes are left to the scenario's facts.
	Ours      string
	variable  variable
	full      []float64 // the variable's values, rising
	quick     []float64
	seeds     int       // of the full form; more where runs differ more
	variants  []variant // the references are added to these
	figures   []*figure // to plot
	rules     []rule
	published []published
}

type variable struct{ column, label string }

// variant is a way to route an experiment's network: the engine with some features on or off, or another routing.
type variant struct {
	name    string
	keys    string           // top-level lines of a scenario
	routing scenario.Routing // empty for meshd
}

// rule is a comparison, and what it must show for the claim to hold.
type rule struct {
	label             string
	paper             string // what the paper found, in a few words
	figure            *figure
	variant, baseline string
	scope             scope
	// margin is the gain that must be passed, in the figure's kind of difference. Below 0 it is a loss that is tolerated.
	margin float64
}

// scope says which values of the variable a rule looks at.
type scope int

const (
	overall    scope = iota // the mean over all of them
	atHighest               // only the highest
	everywhere              // each by itself; the worst one counts
	trend                   // the variant at the highest, against itself at the lowest
)

// published is a number in a paper's text or tables, and where ours is measured. No verdict rests on it.
type published struct {
	label   string
	value   float64
	variant string
	figure  *figure
	at      []float64 // the values to take the mean of; nil for all
	since   []float64 // if set, the number is a change from the mean of these
}
