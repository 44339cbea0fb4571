// Package reproduce reruns the papers' experiments in the simulator, judges their claims, and writes a report.
// The claims are data, in claims.go and setups/. docs/papers.md describes them.
package reproduce

// claim is a statement of a paper's, and how we put it to the test.
type claim struct {
	Name        string // for --only
	Statement   string
	Paper       string
	Found       string // the paper's own figure
	experiments []experiment
}

// experiment sweeps one variable. Its name is also that of its template in setups/.
type experiment struct {
	Name     string
	Setup    string // of the full form
	variable variable
	full     []float64 // the variable's values, rising
	quick    []float64
	variants []variant
	figures  []*figure // to plot
	rules    []rule
}

type variable struct{ column, label string }

// variant is the engine with some features on or off.
type variant struct {
	name string
	keys string // top-level lines of a scenario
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
	// or makes this rule an alternative to the one before it.
	or bool
}

// scope says which values of the variable a rule looks at.
type scope int

const (
	overall    scope = iota // the mean over all of them
	atHighest               // only the highest
	everywhere              // each by itself; the worst one counts
	trend                   // the variant at the highest, against itself at the lowest
)
