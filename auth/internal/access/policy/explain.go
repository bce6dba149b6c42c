package policy

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"mcpgate/auth/internal/access/inspect"
	"mcpgate/auth/internal/identity/users"
	"mcpgate/internal/directory"
)

// Question is a call to explain. Who holds the person's login or id, and the groups that they are in.
// Tier, with or without Key, means that they come through an API key in that tier.
type Question struct {
	Who                                   []string
	Client, Key, Service, Tool, Arguments string
	Tier                                  string
}

// Explain decides a question as the gateway would. Without a tool, it is about connecting to the service.
// hasHub says that mcp-hub is the gateway's own.
func (p *Policy) Explain(q Question, hasHub bool) (Decision, error) {
	caller := Caller{Client: q.Client, Key: q.Key}
	for _, text := range q.Who {
		subject, err := users.ParseSubject(text)
		if err != nil {
			return Decision{}, fmt.Errorf("%q %w", text, err)
		}
		caller.User.Subjects = append(caller.User.Subjects, subject)
	}
	m := inspect.Message{Tool: q.Tool}
	m.Method = inspect.ToolsCall
	if json.Unmarshal([]byte(cmp.Or(q.Arguments, "{}")), &m.Arguments) != nil {
		return Decision{}, errors.New("the arguments must be a JSON object")
	}
	var tier *Tier
	if q.Key != "" || q.Tier != "" {
		var refused string
		if tier, refused = p.tierFor(caller.User, TierName(q.Tier)); refused != "" {
			return Decision{Effect: Deny, Why: refused}, nil
		}
	}
	var decision Decision
	switch service := strings.ToLower(strings.TrimSpace(q.Service)); {
	case q.Tool != "":
		decision = p.Decide(caller, service, m)
	case hasHub && service == directory.Hub:
		decision = p.ConnectHub(caller)
	default:
		decision = p.Connect(caller, service)
	}
	if tier != nil && decision.Effect != Deny {
		decision.Why += ", within " + tier.describe()
	}
	return decision, nil
}
