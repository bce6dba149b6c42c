package listing

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"sync"

	"github.com/maypok86/otter/v2"

	"mcpgate/internal/cache"
	"mcpgate/internal/jsonrpc"
	"mcpgate/mcp-hub/internal/names"
	"mcpgate/mcp-hub/internal/search"
)

// maxSharedBytes bounds the items that are kept for other callers' lists to share.
const maxSharedBytes = 32 << 20

// Kind is one of MCP's lists.
type Kind struct {
	// Field holds the items in a result of Method, and Key is the member that names an item.
	Method, Field, Key string
	// Capability is the server's that offers the list, and that announces its changes.
	Capability string
}

// The kinds.
var (
	Tools     = Kind{"tools/list", "tools", "name", "tools"}
	Prompts   = Kind{"prompts/list", "prompts", "name", "prompts"}
	Resources = Kind{"resources/list", "resources", "uri", "resources"}
	Templates = Kind{"resources/templates/list", "resourceTemplates", "uriTemplate", "resources"}
	Kinds     = []Kind{Tools, Prompts, Resources, Templates}
)

// Item is a tool, a prompt, a resource or a template. It never changes.
type Item struct {
	// Own is its name or address at its service, and Name that at the hub.
	Own, Name string
	// Raw is its JSON as the service has it, and Renamed as the hub shows it.
	Raw, Renamed json.RawMessage
	// The rest is for tools. HasWideOutput marks an outputSchema that is not an object's, which only the stateless era allows.
	HasWideOutput bool
	Headers       jsonrpc.ParamHeaders
	Document      func() *search.Document
}

// Items makes items. Callers whose lists have the very same item share one, which keeps memory from growing with users.
type Items struct {
	shared cache.Cache[[sha256.Size]byte, *Item]
}

// NewItems returns an empty set.
func NewItems() Items {
	return Items{otter.Must(&otter.Options[[sha256.Size]byte, *Item]{
		MaximumWeight: maxSharedBytes, Weigher: func(_ [sha256.Size]byte, item *Item) uint32 { return uint32(2 * len(item.Raw)) },
	})}
}

// get returns nil for an item that clients would refuse.
func (s Items) get(label names.Label, kind Kind, raw json.RawMessage) *Item {
	key := sha256.Sum256(fmt.Appendf(nil, "%s %s %s", label, kind.Field, raw))
	item, known := s.shared.GetIfPresent(key)
	if !known {
		if item = newItem(label, kind, raw); item != nil {
			s.shared.Set(key, item)
		}
	}
	return item
}

// newItem mends or drops what lacks a required field. The SDKs check a whole list, so one service's bad item would
// cost a client the items of all.
func newItem(label names.Label, kind Kind, raw json.RawMessage) *Item {
	item := &Item{Own: jsonrpc.Text(raw, kind.Key), Raw: raw}
	if item.Own == "" {
		return nil
	}
	switch kind {
	case Tools:
		if item.Raw = mendTool(raw); item.Raw == nil {
			return nil
		}
		item.Name, item.Headers = label.Name(item.Own), jsonrpc.ParamHeadersOf(raw)
		item.HasWideOutput = jsonrpc.Get(raw, "outputSchema") != nil && jsonrpc.Text(raw, "outputSchema", "type") != "object"
		item.Document = sync.OnceValue(func() *search.Document { return search.NewDocument(string(label), item.Own, raw) })
	case Prompts:
		item.Name = label.Name(item.Own)
	default:
		if item.Name = label.URI(item.Own); jsonrpc.Text(raw, "name") == "" {
			item.Raw = jsonrpc.Set(raw, jsonrpc.Value(item.Own), "name")
		}
	}
	for name, value := range jsonrpc.Members(item.Raw) {
		if string(value) == "null" {
			item.Raw = jsonrpc.Set(item.Raw, nil, name)
		}
	}
	item.Renamed = label.InApp(jsonrpc.Set(item.Raw, jsonrpc.Value(item.Name), kind.Key))
	return item
}

// mendTool returns a tool whose arguments are an object, as MCP requires, or nil.
func mendTool(tool json.RawMessage) json.RawMessage {
	switch declared := jsonrpc.Get(tool, "inputSchema", "type"); {
	case declared == nil:
		return jsonrpc.Set(tool, jsonrpc.Value("object"), "inputSchema", "type")
	case jsonrpc.Unquote(declared) != "object":
		return nil
	}
	return tool
}
