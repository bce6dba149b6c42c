package reason

// Tiers of API keys.
const (
	TierDenied Reason = "tier_denied"
)
