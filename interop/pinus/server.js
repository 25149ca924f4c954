// @ts-check
// A lone pinus frontend on $HOST:$PORT, for TCP and WebSocket. It has no
// master, monitor or RPC port, because those listen on every interface.
'use strict';

process.env.POMELO_LOGGER = 'off';
require('reflect-metadata');
const { pinus } = require('pinus/dist/lib/index.js'); // by its bare name, the type checker would check its source

const { HOST: host = '127.0.0.1', PORT: port = '3010' } = process.env;
process.argv.length = 2;
process.argv.push('env=development', 'id=connector-1', 'serverType=connector', 'frontend=true');
process.argv.push(`host=${host}`, `clientHost=${host}`, `clientPort=${port}`);

const app = pinus.createApp({ base: __dirname });
app.load({ name: '__monitor__' }); // takes the place of the component that would dial the master
app.set('connectorConfig', {
  connector: pinus.connectors.hybridconnector,
  checkClient: (/** @type {string} */ _type, /** @type {string} */ version) => version !== '0.0.0',
  distinctHost: true, heartbeat: 1, useDict: true, useProtobuf: true,
});
app.set('protobufConfig', { serverProtos: '/config/protos.json', clientProtos: '/config/protos.json' });

// Only a global filter sees whether a message is a request or a notify.
/** @type {(route: object, msg: {id: number, body: object}, session: object, next: () => void) => void} */
const markNotifies = (_route, msg, _session, next) => {
  Object.defineProperty(msg.body, 'isNotify', { value: !msg.id });
  next();
};
app.globalBefore(markNotifies);

app.start();
