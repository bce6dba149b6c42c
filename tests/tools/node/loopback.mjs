// For node --import: makes a server that would listen on every address listen on loopback.
// listen() itself is left alone: with a host it binds later, and some servers read their port at once.
import net from "node:net";

const bind = net.Server.prototype._listen2;
net.Server.prototype._listen2 = function (address, port, family, ...rest) {
  const everywhere = port >= 0 && [null, undefined, "::", "0.0.0.0"].includes(address);
  return everywhere ? bind.call(this, "127.0.0.1", port, 4, ...rest) : bind.call(this, address, port, family, ...rest);
};
