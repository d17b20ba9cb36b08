package plan

import "fmt"

// Explain says how an optimized query would run, the last step first.
func (q *Query) Explain() []string { return explain(nil, q.Root, "") }

func explain(lines []string, n Node, indent string) []string {
	for i, line := range n.describe() {
		if i > 0 {
			line = "  " + line
		}
		lines = append(lines, indent+line)
	}
	for _, in := range n.inputs() {
		lines = explain(lines, *in, indent+"  ")
	}
	return lines
}

func (*Numbers) describe() []string   { return []string{"Read numbers"} }
func (n *System) describe() []string  { return []string{"Read " + n.Name} }
func (*Filter) describe() []string    { return []string{"Filter"} }
func (*Compute) describe() []string   { return []string{"Compute"} }
func (*Aggregate) describe() []string { return []string{"Aggregate"} }
func (*Limit) describe() []string     { return []string{"Limit"} }

func (n *Sort) describe() []string {
	if n.Keep > 0 {
		return []string{fmt.Sprintf("Sort (keeping the first %d)", n.Keep)}
	}
	return []string{"Sort"}
}

func (n *LimitBy) describe() []string {
	if n.Distinct {
		return []string{"Distinct"}
	}
	return []string{"LimitBy"}
}
