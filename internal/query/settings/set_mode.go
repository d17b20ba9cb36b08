package settings

import "strings"

func setMode(name string) honoured {
	return honoured{
		set: func(_ *Query, value string) bool { return value == "" || value == "ALL" || value == "DISTINCT" },
		get: lastGiven(name),
	}
}

// SetMode returns what a bare UNION, INTERSECT or EXCEPT means: ALL, DISTINCT, or "" if it is refused.
func (q *Query) SetMode(operator string) string {
	return lastGiven(strings.ToLower(operator) + "_default_mode")(q)
}
