// Package reason names every cause for which auth refuses a request.
//
// A reason is more exact than an OAuth error code. It appears in the log, in the audit log and as
// a label of the metrics, where people filter and alert on it, so its string never changes.
package reason

// Reason is one cause of refusal.
type Reason string

// Any endpoint.
const (
	NotFound            Reason = "not_found"
	WrongMethod         Reason = "wrong_method"
	WrongContentType    Reason = "wrong_content_type"
	BodyTooLarge        Reason = "body_too_large"
	BodyUnreadable      Reason = "body_unreadable"
	MalformedBody       Reason = "malformed_body"
	MalformedParameters Reason = "malformed_parameters"
	MissingParameter    Reason = "missing_parameter"
	RepeatedParameter   Reason = "repeated_parameter"
	RateLimited         Reason = "rate_limited"
	Overloaded          Reason = "overloaded"
	StoreUnavailable    Reason = "store_unavailable"
	InternalError       Reason = "internal_error"
)

// Signing in.
const (
	FlowExpired           Reason = "flow_expired"
	WrongBrowser          Reason = "wrong_browser"
	WrongForm             Reason = "wrong_form"
	NoDecision            Reason = "no_decision"
	DeniedByUser          Reason = "denied_by_user"
	UnexpectedCallback    Reason = "unexpected_callback"
	WrongIssuer           Reason = "wrong_issuer"
	ProviderError         Reason = "provider_error"
	WrongOwnerCode        Reason = "wrong_owner_code"
	CrossSiteForm         Reason = "cross_site_form"
	WrongCSRFToken        Reason = "wrong_csrf_token"
	SessionExpired        Reason = "session_expired"
	GitHubCallbackURL     Reason = "github_callback_url"
	GitHubCredentials     Reason = "github_credentials"
	GitHubRefused         Reason = "github_refused"
	GitHubScope           Reason = "github_scope"
	GitHubUnavailable     Reason = "github_unavailable"
	GitHubUnverifiedEmail Reason = "github_unverified_email"
	OIDCUnavailable       Reason = "oidc_unavailable"
	BadIDToken            Reason = "bad_id_token"
)

// Who may enter.
const (
	UnknownUser       Reason = "unknown_user"
	UserBlocked       Reason = "user_blocked"
	UserNotAllowed    Reason = "user_not_allowed"
	ProviderRemoved   Reason = "provider_removed"
	MembershipUnknown Reason = "membership_unknown"
	LoginReclaimed    Reason = "login_reclaimed"
)

// OAuth clients.
const (
	NoClient                     Reason = "no_client"
	UnknownClient                Reason = "unknown_client"
	WrongClientSecret            Reason = "wrong_client_secret"
	ConflictingClientCredentials Reason = "conflicting_client_credentials"
	PublicClient                 Reason = "public_client"
	RegistrationOff              Reason = "registration_off"
	WrongRegistrationToken       Reason = "wrong_registration_token"
	BadClientMetadata            Reason = "bad_client_metadata"
	BadClientDocument            Reason = "bad_client_document"
	DocumentsOff                 Reason = "documents_off"
	BadRedirectURI               Reason = "bad_redirect_uri"
	UnregisteredRedirectURI      Reason = "unregistered_redirect_uri"
	RedirectHostNotAllowed       Reason = "redirect_host_not_allowed"
	DeviceNotAllowed             Reason = "device_not_allowed"
	GrantNotRegistered           Reason = "grant_not_registered"
	ClientNotForAPI              Reason = "client_not_for_api"
)

// Authorization requests.
const (
	UnsupportedResponseType Reason = "unsupported_response_type"
	PKCERequired            Reason = "pkce_required"
	StateTooLong            Reason = "state_too_long"
	UnknownResource         Reason = "unknown_resource"
	SeveralResources        Reason = "several_resources"
	NoServiceChosen         Reason = "no_service_chosen"
	UnknownService          Reason = "unknown_service"
	UnknownUserCode         Reason = "unknown_user_code"
)

// The token endpoint.
const (
	UnsupportedGrantType Reason = "unsupported_grant_type"
	UnknownCode          Reason = "unknown_code"
	CodeReplayed         Reason = "code_replayed"
	WrongVerifier        Reason = "wrong_verifier"
	WrongRedirectURI     Reason = "wrong_redirect_uri"
	WrongClient          Reason = "wrong_client"
	WrongResource        Reason = "wrong_resource"
	ConsentEnded         Reason = "approval_ended"
	UnknownRefreshToken  Reason = "unknown_refresh_token"
	RefreshTokenReused   Reason = "refresh_token_reused"
	UnknownDeviceCode    Reason = "unknown_device_code"
	DeviceCodeExpired    Reason = "device_code_expired"
	AuthorizationPending Reason = "authorization_pending"
	SlowDown             Reason = "slow_down"
)

// Access tokens and API keys.
const (
	NoToken             Reason = "no_token"
	BrowserWithoutToken Reason = "browser_without_token"
	InvalidToken        Reason = "invalid_token"
	TokenExpired        Reason = "token_expired"
	TokenRevoked        Reason = "token_revoked"
	WrongAudience       Reason = "wrong_audience"
	InsufficientScope   Reason = "insufficient_scope"
	UnknownAPIKey       Reason = "unknown_api_key"
	KeyNotForService    Reason = "key_not_for_service"
	KeyNotForAPI        Reason = "key_not_for_api"
)

// Requests for a service.
const (
	UnknownHost      Reason = "unknown_host"
	ForeignOrigin    Reason = "foreign_origin"
	ServiceDenied    Reason = "service_denied"
	ServiceNotChosen Reason = "service_not_chosen"
	NotTheHub        Reason = "not_the_hub"
	PathDenied       Reason = "path_denied"
	ToolDenied       Reason = "tool_denied"
	MethodDenied     Reason = "method_denied"
	AmbiguousBody    Reason = "ambiguous_body"
	BodyNotForwarded Reason = "body_not_forwarded"
	ForeignSession   Reason = "foreign_session"
	SeveralSessions  Reason = "several_sessions"
	TooManySessions  Reason = "too_many_sessions"
)

// Approvals.
const (
	ApprovalPending   Reason = "approval_pending"
	ApprovalDenied    Reason = "approval_denied"
	ApprovalCancelled Reason = "approval_cancelled"
	ApprovalTooLarge  Reason = "approval_too_large"
	SeveralApprovals  Reason = "several_approvals"
	TooManyApprovals  Reason = "too_many_approvals"
	UnknownApproval   Reason = "unknown_approval"
	BadDecision       Reason = "bad_decision"
)

// Users' credentials for backends.
const (
	NotConnected           Reason = "not_connected"
	ConnectionRevoked      Reason = "connection_revoked"
	UpstreamUnavailable    Reason = "upstream_unavailable"
	UnknownConnectionState Reason = "unknown_connection_state"
	BadSecret              Reason = "bad_secret"
	UpstreamUnusable       Reason = "upstream_unusable"
	UpstreamIssuerMismatch Reason = "upstream_issuer_mismatch"
)

// The portal and the API.
const (
	NotAdmin           Reason = "not_admin"
	UnknownItem        Reason = "unknown_item"
	BadQuery           Reason = "bad_query"
	BadKeyTerms        Reason = "bad_key_terms"
	KeyWiderThanParent Reason = "key_wider_than_parent"
	TierDenied         Reason = "tier_denied"
	BlockingSelf       Reason = "blocking_self"
	DeletingSelf       Reason = "deleting_self"
	SignedInMeanwhile  Reason = "signed_in_meanwhile"
	ClientFromFile     Reason = "client_from_file"
	CatalogUnavailable Reason = "catalog_unavailable"
)
