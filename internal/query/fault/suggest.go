package fault

import "strings"

// Suggest returns " (did you mean X?)" with the known name that is closest to a misspelt one, or "" if none is close.
func Suggest(name string, known []string) string {
	const longestName = 200
	if len(name) > longestName {
		return ""
	}
	best, least := "", min(len(name)/3, 3)+1
	for _, candidate := range known {
		if candidate == name || max(len(candidate)-len(name), len(name)-len(candidate)) >= least {
			continue
		}
		if distance := typos(strings.ToLower(name), strings.ToLower(candidate)); distance < least {
			best, least = candidate, distance
		}
	}
	if best == "" {
		return ""
	}
	return " (did you mean " + best + "?)"
}

// typos counts the bytes to add, drop, change or swap with their neighbour to make b of a.
func typos(a, b string) int {
	counts := make([][]int, len(a)+1)
	for i := range counts {
		counts[i] = make([]int, len(b)+1)
		for j := range counts[i] {
			switch {
			case i == 0 || j == 0:
				counts[i][j] = i + j
			case a[i-1] == b[j-1]:
				counts[i][j] = counts[i-1][j-1]
			default:
				counts[i][j] = 1 + min(counts[i-1][j], counts[i][j-1], counts[i-1][j-1])
				if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
					counts[i][j] = min(counts[i][j], 1+counts[i-2][j-2])
				}
			}
		}
	}
	return counts[len(a)][len(b)]
}
