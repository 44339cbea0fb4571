-- A Wireshark dissector for meshd's control packets and group frames. docs/wire.md gives the layout.
-- It calls a packet malformed where meshd would. It has no keys, so it shows a seal without checking it.

local meshd = Proto("meshd", "meshd Routing Protocol")

local CONTROL_PORT, FRAME_PORT, NODES_PORT, VERSION = 61077, 61078, 61080, 1
local MAGIC, HANDSHAKE_MAGIC, FRAME_MAGIC, ENVELOPE_MAGIC = 0x6d, 0x6e, 0x6f, 0x73
local ADVERT, SEAL, DATA = 5, 13, 20
local SEAL_SIZE, TAG_SIZE, INFINITE, MAX_ADDRESSES = 30, 16, 0xffff, 19

local MALFORMED = ProtoExpert.new("meshd.malformed", "Malformed packet", expert.group.MALFORMED, expert.severity.ERROR)
local SKIPPED = ProtoExpert.new("meshd.skipped", "Not understood", expert.group.UNDECODED, expert.severity.NOTE)
meshd.experts = { MALFORMED, SKIPPED }

-- A fault ends the reading of the innermost record, or of the packet.
local function fault(kind, text) error({ kind = kind, text = text }) end
local function check(ok, text) return ok or fault(MALFORMED, text) end

-- A cursor runs over a stretch of the packet, and keeps the values that it has read by field name.
local function cursor(tvb, at, stop, notes) return { tvb = tvb, at = at, stop = stop, notes = notes, values = {} } end
local function left(c) return c.stop - c.at end

local function take(c, size, what)
  check(size <= left(c), what .. " is cut short")
  c.at = c.at + size
  return c.tvb(c.at - size, size)
end

local function leb128(c, what)
  local value, weight = 0, 1.0
  for _ = 1, 10 do
    local byte = take(c, 1, what):uint()
    value, weight = value + byte % 128 * weight, weight * 128
    if byte < 128 then return value end
  end
  fault(MALFORMED, what .. " has over 10 bytes")
end

local fields = {}
local function declare(kind, name, label, ...)
  fields[#fields + 1] = ProtoField[kind]("meshd." .. name, label, ...)
  return fields[#fields]
end

-- Each of these declares its fields and returns a reader: a function of a cursor and a tree.

local SIZES = { int8 = 1, uint8 = 1, uint16 = 2, int32 = 4, uint32 = 4, uint64 = 8, ether = 6, bytes = 16 }

local function plain(kind, name, label, radix, names)
  local field, size = declare(kind, name, label, radix, names), SIZES[kind]
  return function(c, tree)
    local range = take(c, size, label)
    tree:add(field, range)
    if size <= 4 then
      c.values[name] = names and names[range:uint()] or range:uint()
      return range:uint()
    end
  end
end

local function scaled(name, label, factor)
  local field = declare("uint32", name, label)
  return function(c, tree)
    local range = take(c, 2, label)
    tree:add(field, range, range:uint() * factor)
  end
end

local function change(name, label)
  local field = declare("uint32", name, label)
  return function(c, tree)
    local start, value = c.at, leb128(c, label)
    check(value <= 0xffffffff, label .. " is past 32 bits")
    tree:add(field, c.tvb(start, c.at - start), math.floor(value))
  end
end

-- Flags are pairs of name and label, from the lowest bit. The reader returns the first, and keeps all as values.
local function flags(...)
  local bits, mask, all_flags = {}, 1, { ... }
  for i, flag in ipairs(all_flags) do
    bits[i], mask = declare("bool", flag[1], flag[2], 8, nil, mask), mask * 2
  end
  return function(c, tree)
    local range = take(c, 1, "Flags")
    for i, field in ipairs(bits) do
      tree:add(field, range)
      c.values[all_flags[i][1]] = range:bitfield(8 - i) == 1
    end
    return range:uint() % 2 == 1
  end
end

-- The reader returns text that sorts as addresses do, and the address's width in bits.
local function address(name, label, optional)
  local families = { [4] = { declare("ipv4", name, label), 4 }, [6] = { declare("ipv6", name .. "_v6", label), 16 } }
  return function(c, tree)
    local number = take(c, 1, label):uint()
    if number == 0 then return check(optional, label .. " is missing") and "" end
    local family = families[number] or fault(SKIPPED, "Unknown address family " .. number)
    local range = take(c, family[2], label)
    tree:add(family[1], range)
    c.values[name] = tostring(number == 4 and range:ipv4() or range:ipv6())
    return number .. range:bytes():tohex(), 8 * family[2]
  end
end

local function prefix(name)
  local start, length = address(name, "Prefix"), plain("uint8", name .. "_length", "Prefix length")
  return function(c, tree)
    local _, width = start(c, tree)
    check(length(c, tree) <= width, "Prefix length is over " .. width)
  end
end

local function all(...)
  local readers = { ... }
  return function(c, tree)
    for _, read in ipairs(readers) do read(c, tree) end
  end
end

local function when(flag, read)
  return function(c, tree)
    if c.values[flag] then read(c, tree) end
  end
end

local function counted(count, read)
  return function(c, tree)
    local items = count(c, tree)
    for _ = 1, items do read(c, tree) end
    return items
  end
end

-- The layout.

local magic, version = plain("uint8", "magic", "Magic", base.HEX), plain("uint8", "version", "Version")
local header = all(plain("uint32", "boot", "Boot id", base.HEX), plain("uint16", "number", "Number"))
local nonces = all(plain("uint64", "challenge", "Challenge", base.HEX), plain("uint64", "answer", "Answer", base.HEX))

local advert_flags = flags({ "advert.withdrawn", "Withdrawn" }, { "advert.proactive", "Proactive" },
  { "advert.border", "Border of its area" }, { "advert.has_origin", "Has an origin" }, { "advert.has_uplink", "Has an uplink" },
  { "advert.backup", "Backup uplink" }, { "advert.transient", "The gateway is awaited" })
local advert_extras = all(when("advert.has_origin", address("advert.origin", "Origin")),
  when("advert.has_uplink", all(scaled("uplink.capacity", "Uplink's capacity (kbit/s)", 100),
    plain("uint8", "uplink.load", "Uplink's load (%)"))))
local advert_prefix, advert_sequence = prefix("advert.prefix"), plain("uint32", "advert.sequence", "Sequence number")
local advert_cost, advert_hops = plain("uint16", "advert.cost", "Cost"), plain("uint8", "advert.hops", "Hops")
local function advert(c, tree)
  local withdrawn = advert_flags(c, tree)
  advert_prefix(c, tree)
  c.values.offer = "withdrawn"
  if withdrawn then return end
  advert_sequence(c, tree)
  check(advert_cost(c, tree) ~= INFINITE, "Cost is infinite, but the route is not withdrawn")
  advert_hops(c, tree)
  advert_extras(c, tree)
  local origin = c.values["advert.origin"]
  c.values.offer = (origin and "from " .. origin .. " " or "") .. "cost " .. c.values["advert.cost"]
end

local path = all(
  plain("uint8", "path.battery", "Lowest battery (%)"), plain("int8", "path.signal", "Weakest signal (dBm)"),
  scaled("path.bandwidth", "Least bandwidth (kbit/s)", 100), scaled("path.mean_bandwidth", "Mean bandwidth (kbit/s)", 100),
  plain("uint8", "path.load", "Peak load (%)"))

local hello = all(
  flags({ "hello.originates", "Originates" }, { "hello.passes_on", "Passes on" }, { "hello.willing", "Willing" },
    { "hello.located", "Knows where it is" }, { "hello.moved", "Has a position" }, { "hello.in_area", "Has an area" },
    { "hello.floods", "Passes floods on" }, { "hello.names_wanted", "Names are wanted" }),
  scaled("hello.interval", "Interval (ms; 0 says goodbye)", 10), plain("uint32", "hello.sequence", "Sequence number"),
  change("hello.latest", "Latest change"), change("hello.latest_network", "Latest change in networks"),
  plain("uint8", "hello.battery_cost", "Battery cost"),
  plain("uint8", "hello.mode", "Mode", base.DEC, { [0] = "PM1", "PM2", "PM3", "PRM", "RM", "R1", "R2", "R3", "P1", "P2" }),
  plain("uint8", "hello.period", "Period (s)"), plain("uint8", "hello.elapsed", "Time since it began (100 ms)"),
  plain("uint16", "hello.timebase", "Timebase"),
  when("hello.moved", all(plain("int32", "hello.latitude", "Latitude (1e-7 degrees)"),
    plain("int32", "hello.longitude", "Longitude (1e-7 degrees)"))),
  when("hello.in_area", all(flags({ "area.open", "Open" }, { "area.border", "Border" }), plain("uint8", "area.size", "Area's size"),
    address("area.founder", "Area's founder"))))

local links_more = flags({ "links.more", "More follow" }, { "links.usual_link_local", "Has its MAC's link-local address" },
  { "links.other_link_local", "Has another link-local address" }, { "links.has_addresses", "Has more addresses" },
  { "links.per_radio", "Lists each radio under its own address" })
local links_interface = all(plain("ether", "links.mac", "MAC"),
  when("links.other_link_local", plain("uint64", "links.interface_id", "Low half of the link-local address", base.HEX)))
local links_addresses = counted(plain("uint8", "links.addresses", "Addresses"), address("links.address", "Address"))
local links_after, link_node = address("links.after", "After", true), address("link.node", "Neighbor")
local link = all(flags({ "link.followed", "Followed" }, { "link.borrowed", "Heard only by another of its radios" }),
  plain("uint8", "link.boot", "Low byte of its boot id", base.HEX),
  plain("uint8", "link.heard", "Heard (of 255)"), plain("uint16", "link.cost", "Cost"))
local function links(c, tree)
  local more = links_more(c, tree)
  links_interface(c, tree)
  if c.values["links.has_addresses"] then
    check(links_addresses(c, tree) <= MAX_ADDRESSES, "There are over " .. MAX_ADDRESSES .. " addresses")
  end
  local last = links_after(c, tree)
  check(not more or left(c) > 0, "More links follow an empty list")
  while left(c) > 0 do
    local start, item = c.at, tree:add(c.tvb(c.at, 1), "Link")
    local node = link_node(c, item)
    link(c, item)
    item:append_text(" to " .. c.values["link.node"]):set_len(c.at - start)
    check(last < node, "Links are out of order")
    last = node
  end
end

local record
local updates_after = plain("uint32", "updates.after", "After change")
local updates_through = plain("uint32", "updates.through", "Through change")
local function updates(c, tree)
  check(updates_after(c, tree) <= updates_through(c, tree), "Changes run backward")
  while left(c) > 0 do record(c, tree, "updates") end
end

local sync = plain("uint32", "sync.since", "Last change held")

local request = all(
  flags({ "request.for_data", "For data" }, { "request.starved", "Starved" }, { "request.has_origin", "Has an origin" }),
  prefix("request.prefix"), plain("uint32", "request.sequence", "Least sequence number"), address("request.asker", "Asker"),
  plain("uint8", "request.hop_limit", "Hop limit"), when("request.has_origin", address("request.origin", "Origin")))

local move = all(flags({ "move.laden", "Laden" }), address("move.asker", "Asker"), plain("uint16", "move.number", "Number"),
  prefix("move.prefix"), address("move.origin", "Origin"), plain("uint32", "move.sequence", "Least sequence number"),
  plain("uint8", "move.hop_limit", "Hop limit"))

local node_load = all(address("load.node", "Node"), plain("uint8", "load.percent", "Channel use (%)"),
  scaled("load.free", "Free bandwidth (kbit/s)", 100))

local reply = all(advert, path, plain("uint8", "reply.lease", "Lease (s)"), address("reply.source", "Source of the search or move", true),
  plain("uint16", "reply.number", "Its number"), address("reply.first_hop", "Search's first hop", true))

local search = all(flags({ "search.last_resort", "Last resort" }, { "search.crossing", "Has exits" }),
  address("search.source", "Source"), plain("uint16", "search.number", "Number"), address("search.target", "Target"),
  plain("uint32", "search.sequence", "Least sequence number"), plain("uint8", "search.hop_limit", "Hop limit"),
  plain("uint8", "search.hops", "Hops"), plain("uint16", "search.cost", "Cost"), path,
  address("search.first_hop", "First hop", true),
  counted(plain("uint8", "search.relays", "Relays (0 means all)"), address("search.relay", "Relay")),
  when("search.crossing", counted(plain("uint8", "search.exits", "Exits"), address("search.exit", "Exit"))))

local probe_number = plain("uint16", "probe.number", "Number")
local probe_flags = flags({ "probe.answered", "The ack to the last probe arrived" })
local function probe(c, tree)
  probe_number(c, tree)
  if left(c) > 0 then probe_flags(c, tree) end
end

local function padding(c)
  c.values.size, c.at = left(c), c.stop
end

local seal = all(plain("uint64", "seal.index", "Index", base.HEX), plain("uint32", "seal.counter", "Counter"),
  plain("bytes", "seal.tag", "Tag"))

-- Group traffic. One field serves for the group in every record, so that one filter finds them all.

local group = address("group", "Group")
local spread = all(flags({ "spread.direct", "Direct" }),
  plain("uint8", "spread.scope", "Scope", base.DEC, { [0] = "zone", "relays", "all" }), plain("uint8", "spread.hop_limit", "Hop limit"))
local function incarnation(name, label) return all(address(name, label), plain("uint32", name .. "_boot", "Its boot id", base.HEX)) end

local forwarding = plain("uint8", "forwarding", "Kind", base.DEC, { "mesh", "tree", "flood" })

local relays = all(flags({ "relays.all", "All" }), counted(plain("uint8", "relays.count", "Relays"), address("relays.node", "Relay")))

local membership = all(spread, group, incarnation("membership.member", "Member"), plain("uint32", "membership.number", "Number"),
  scaled("membership.life", "Life (ms)", 100), flags({ "membership.joined", "Joined" }))

local query = all(spread, group, incarnation("query.root", "Root"), plain("uint32", "query.round", "Round"),
  scaled("query.life", "Life (ms)", 100), scaled("query.interval", "Interval (ms; 0 says that the root has stopped)", 100),
  plain("uint16", "query.cost", "Cost"), plain("uint8", "query.children", "Children"),
  counted(plain("uint8", "query.members", "Members to carry it to"), address("query.toward", "Toward")),
  flags({ "query.flood", "Every node is to forward" }))

local graft = all(plain("uint8", "graft.step", "Step", base.DEC, { [0] = "join", "accept", "prune" }), group,
  incarnation("graft.root", "Root"), scaled("graft.life", "Life (ms)", 100))

local seek = all(spread, group, incarnation("seek.asker", "Asker"), plain("uint32", "seek.number", "Number"),
  address("seek.root", "Root", true), address("seek.toward", "Toward", true))

local data_head = all(incarnation("data.origin", "Origin"), plain("uint32", "data.number", "Number"),
  plain("uint8", "data.hop_limit", "Hop limit"), plain("uint16", "data.part", "Part (from 0)"), plain("uint16", "data.parts", "Parts"))
local data_payload = declare("bytes", "data.payload", "Payload")
local function data(c, tree)
  data_head(c, tree)
  local part, parts = c.values["data.part"], c.values["data.parts"]
  check(part < parts, "The part is past the last")
  c.values.share = parts > 1 and (" part %d of %d"):format(part + 1, parts) or ""
  c.values.payload = take(c, math.max(left(c), 1), "Payload")
  tree:add(data_payload, c.values.payload)
end

local stamp = all(plain("uint32", "envelope.index", "Low half of the index", base.HEX),
  plain("uint32", "envelope.control", "Control counter"), plain("uint32", "envelope.counter", "Frame counter"))
local envelope_tag = plain("bytes", "envelope.tag", "Tag")

local function counted_bytes(name, label, most)
  local field = declare("bytes", name, label)
  return function(c, tree)
    local size = take(c, 1, label):uint()
    check(size <= most, label .. " is over " .. most .. " bytes")
    if size > 0 then tree:add(field, take(c, size, label)) end
  end
end

local flood = all(address("flood.origin", "Origin"), plain("uint32", "flood.number", "Number"), plain("uint8", "flood.hops", "Hops"),
  plain("uint8", "flood.topic", "Topic"), counted_bytes("flood.body", "Body", 160))

local batch_head = all(flags({ "batch.listen", "Wants the cards too" }), plain("uint16", "batch.number", "Number"))
local card_part = all(address("card.node", "Card of"), plain("uint16", "card.serial", "Serial"), plain("uint8", "card.part", "Part (from 0)"),
  plain("uint8", "card.parts", "Parts"), counted_bytes("card.data", "Data", 180))
local function batch(c, tree)
  batch_head(c, tree)
  for _ = 1, take(c, 1, "Count"):uint() do
    card_part(c, tree)
    check(c.values["card.part"] < c.values["card.parts"] and c.values["card.parts"] <= 16, "The part is past the last")
  end
end

local trace = all(flags({ "trace.back", "The way back" }), address("trace.asker", "Asker"), plain("uint16", "trace.number", "Number"),
  address("trace.target", "Target"), plain("uint8", "trace.hops", "Hops"))

local waypoint = all(
  flags({ "waypoint.back", "The way back" }, { "waypoint.returning", "Retracing the way out" }, { "waypoint.arrived", "Arrived" },
    { "waypoint.opaque", "The next hop cannot be traced" }),
  address("waypoint.asker", "Asker"), plain("uint16", "waypoint.number", "Number"), plain("uint8", "waypoint.hops", "Hops"),
  address("waypoint.node", "Node"), address("waypoint.next", "Next hop", true), address("waypoint.spare", "Spare", true),
  plain("uint16", "waypoint.cost", "Cost"), scaled("waypoint.rate", "Rate (kbit/s)", 100), plain("int8", "waypoint.signal", "Signal (dBm)"),
  counted_bytes("waypoint.name", "Name", 63), counted_bytes("waypoint.interface", "Interface", 63))

-- By type: the name, the reader, and a summary in which {name} stands for a value.
local RECORDS = {
  { "Sender", address("sender", "Address"), " {sender}" },
  { "Hello", hello, " {hello.mode}" },
  { "Links", links, "" },
  { "Updates", updates, " {updates.after}..{updates.through}" },
  { "Advert", advert, " {advert.prefix}/{advert.prefix_length} {offer}" },
  { "Sync", sync, " since {sync.since}" },
  { "Request", request, " {request.prefix}/{request.prefix_length}" },
  { "Reply", reply, " {advert.prefix}/{advert.prefix_length} {offer}" },
  { "Search", search, " for {search.target} from {search.source}" },
  { "Probe", probe, " {probe.number}" },
  { "Ack", all(plain("uint16", "ack.number", "Number"), plain("uint16", "ack.received", "Probes received")), " {ack.number}" },
  { "Conflict", address("conflict", "Address"), " {conflict}" },
  { "Seal", seal, "" },
  { "Networks", updates, " {updates.after}..{updates.through}" },
  { "Network sync", sync, " since {sync.since}" },
  { "Move", move, " {move.prefix}/{move.prefix_length} to {move.origin}" },
  { "Load", node_load, " {load.node} {load.percent}%" },
  { "Padding", padding, " of {size} bytes" },
  { "Copy", flags({ "copy.reciprocate", "Send copies in return" }), "" },
  [47] = { "Exit", advert, " {offer}" },
  [20] = { "Data", data, " {data.number} from {data.origin}{share}" },
  [21] = { "Forwarding", forwarding, " {forwarding}" },
  [22] = { "Relays", relays, "" },
  [23] = { "Membership", membership, " {group} of {membership.member}" },
  [24] = { "Query", query, " {group} from {query.root}" },
  [25] = { "Graft", graft, " {graft.step} {group} of {graft.root}" },
  [26] = { "Seek", seek, " {group} by {seek.asker}" },
  [44] = { "Rival", all(prefix("rival.prefix"), address("rival.origin", "Origin"), address("rival.other", "Other origin"),
    plain("uint8", "rival.hop_limit", "Hop limit")), " {rival.other} for {rival.prefix}/{rival.prefix_length}" },
  [53] = { "Pause", scaled("pause.time", "Longest wait (ms)", 10), " for {pause.time} ms" },
  [64] = { "Stamp", plain("uint32", "stamp", "Stamp", base.HEX), "" },
  [65] = { "Dispute", all(flags({ "dispute.relayed", "Relayed" }, { "dispute.yielded", "Yielded" }), address("dispute.address", "Address"),
    plain("uint32", "dispute.rank", "Rank", base.HEX), plain("uint32", "dispute.boot", "Boot id", base.HEX),
    plain("uint32", "dispute.against", "Answers boot id", base.HEX)), " over {dispute.address}" },
  [56] = { "Flood", flood, " of topic {flood.topic} from {flood.origin}" },
  [57] = { "Batch", batch, " {batch.number}" },
  [58] = { "Receipt", plain("uint16", "receipt.number", "Number"), " {receipt.number}" },
  [59] = { "Trace", trace, " to {trace.target} for {trace.asker}" },
  [60] = { "Waypoint", waypoint, " at {waypoint.node}" },
}
local NAMES = {}
for number, known in pairs(RECORDS) do NAMES[number] = known[1] end
local record_type, record_length = declare("uint8", "type", "Record", base.DEC, NAMES), declare("uint32", "length", "Length")
local extra = declare("bytes", "extra", "Skipped bytes")
meshd.fields = fields

-- attempt calls read, shows its fault if it has one, and says whether it finished.
local function attempt(read, c, tree)
  local finished, why = pcall(read, c, tree)
  if finished then return true end
  if type(why) ~= "table" then error(why, 0) end
  if why.kind == MALFORMED and c.stop == c.tvb:len() and c.stop < c.tvb:reported_len() then
    why = { kind = SKIPPED, text = "The capture did not keep the whole packet" }
  end
  tree:add_proto_expert_info(why.kind, why.text)
  if why.kind == MALFORMED then c.notes[#c.notes + 1] = "[Malformed: " .. why.text .. "]" end
end

-- The records that have a place of their own. All others belong in a control packet.
local PLACES = { [ADVERT] = "updates", [47] = "updates", [DATA] = "frame" }

-- record returns the type, and the values if it could read them all.
function record(c, tree, place)
  local start, number = c.at, take(c, 1, "Type"):uint()
  local length = leb128(c, "Length")
  check(length <= left(c), "A record runs past the end")
  local body = cursor(c.tvb, c.at, c.at + math.floor(length), c.notes)
  local item, known = tree:add(record_type, c.tvb(start, body.stop - start), number), RECORDS[number]
  item:add(record_length, c.tvb(start + 1, body.at - start - 1), left(body))
  c.at = body.stop
  local values
  if not known then
    item:add_proto_expert_info(SKIPPED, "Unknown record type " .. number)
  elseif PLACES[number] ~= place or number == SEAL and (body.stop - start ~= SEAL_SIZE or left(body) ~= SEAL_SIZE - 2) then
    item:add_proto_expert_info(SKIPPED, known[1] .. " is out of place or of the wrong size")
  elseif attempt(known[2], body, item) then
    local summary = known[3]:gsub("{(.-)}", body.values)
    item:append_text(summary)
    if place ~= "updates" then c.notes[#c.notes + 1] = known[1] .. summary end
    values = body.values
  end
  if left(body) > 0 then item:add(extra, c.tvb(body.at, left(body))) end
  return number, values
end

local function handshake(c, tree)
  c.notes[1] = "Handshake"
  nonces(c, tree)
  check(left(c) >= SEAL_SIZE, "The handshake has no seal")
  if left(c) > SEAL_SIZE then tree:add(extra, take(c, left(c) - SEAL_SIZE, "Extra")) end
  check(c.tvb(c.at, 1):uint() == SEAL and c.tvb(c.at + 1, 1):uint() == SEAL_SIZE - 2, "The handshake has no seal")
  record(c, tree)
end

-- frame reads as far as the first Data, as meshd does.
local function frame(c, tree)
  while left(c) > 0 do
    local number, values = record(c, tree, "frame")
    if number == DATA then
      check(values, "The frame's data cannot be read")
      c.inner = values["data.parts"] == 1 and values.payload
      return
    end
  end
  fault(MALFORMED, "The frame has no data")
end

-- open_envelope narrows the cursor to the frame inside.
local function open_envelope(c, tree)
  check(version(c, tree) == VERSION, "Unknown version of a sealed frame")
  stamp(c, tree)
  local tag_at = c.tvb:reported_len() - TAG_SIZE
  check(tag_at >= c.at, "The frame has no tag")
  if c.stop == tag_at + TAG_SIZE then envelope_tag(cursor(c.tvb, tag_at, c.stop), tree) end
  c.stop = math.min(c.stop, tag_at)
end

local function packet(c, tree)
  local first = magic(c, tree)
  if first == ENVELOPE_MAGIC then
    open_envelope(c, tree)
    first = magic(c, tree)
    check(first == FRAME_MAGIC, "What is sealed is not a frame")
  end
  check(first == MAGIC or first == HANDSHAKE_MAGIC or first == FRAME_MAGIC, "The magic is not meshd's")
  if version(c, tree) ~= VERSION then
    c.notes[1] = "Version " .. c.values.version
    fault(SKIPPED, "Unknown version")
  end
  if first == HANDSHAKE_MAGIC then return handshake(c, tree) end
  if first == FRAME_MAGIC then return frame(c, tree) end
  header(c, tree)
  while left(c) > 0 do record(c, tree) end
end

local ip = Dissector.get("ip")

function meshd.dissector(tvb, pinfo, root)
  local c = cursor(tvb, 0, tvb:len(), {})
  attempt(packet, c, root:add(meshd, tvb()))
  pinfo.cols.protocol, pinfo.cols.info = "meshd", table.concat(c.notes, ", ")
  if c.inner then
    pinfo.cols.info:append(": ")
    pinfo.cols.info:fence()
    -- A fault in there is the application's, and Wireshark has shown it by the time it reaches us.
    pcall(ip.call, ip, c.inner:tvb(), pinfo, root)
  end
end

-- This also offers meshd under Decode As, for any other port. The magic tells frames from control packets.
DissectorTable.get("udp.port"):add(CONTROL_PORT, meshd)
DissectorTable.get("udp.port"):add(FRAME_PORT, meshd)
DissectorTable.get("udp.port"):add(NODES_PORT, meshd)
