package syntax

// ParseStringMap reads the value of a setting such as additional_table_filters: {'key': 'value', ...}.
func ParseStringMap(text string) map[string]string {
	p := newParser(text, Options{})
	entries := p.stringMap()
	p.end()
	return entries
}

// atStringMap tells a map from a parameter, which starts with a brace too.
func (p *parser) atStringMap() bool {
	return p.at("{ }") || p.at("{") && lex(p.text, p.token.end).kind == tokenString
}

func (p *parser) stringMap() map[string]string {
	entries := map[string]string{}
	p.expect("{")
	for more := !p.at("}"); more; more = p.accept(",") {
		key := p.stringLiteral()
		p.expect(":")
		value := p.stringLiteral()
		if _, repeated := entries[key]; !repeated {
			entries[key] = value
		}
	}
	p.expect("}")
	return entries
}
