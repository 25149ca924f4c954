// @ts-check
// A lone pomelo frontend on $HOST:$PORT. It has no master, monitor or RPC
// port, because those listen on every interface.
'use strict';

process.env.POMELO_LOGGER = 'off';
const pomelo = require('pomelo');

const host = process.env.HOST ?? '127.0.0.1';
const port = process.env.PORT ?? '3010';
process.argv.splice(2, Infinity, 'env=development', 'id=connector-1', 'serverType=connector',
  'frontend=true', `host=${host}`, `clientHost=${host}`, `clientPort=${port}`);

const app = pomelo.createApp({ base: __dirname });
app.load({ name: '__monitor__' }); // takes the place of the component that would dial the master
app.set('protobufConfig', { serverProtos: '/config/protos.json', clientProtos: '/config/protos.json' });
app.set('connectorConfig', {
  connector: pomelo.connectors.hybridconnector,
  distinctHost: true,
  heartbeat: 1,
  useDict: true,
  useProtobuf: true,
  checkClient: (/** @type {string} */ _type, /** @type {string} */ version) => version !== '0.0.0',
});

// Only a global filter sees whether a message is a request or a notify.
app.globalBefore((/** @type {{id: number, body: object}} */ msg, /** @type {object} */ _session, /** @type {() => void} */ next) => {
  Object.defineProperty(msg.body, 'isNotify', { value: !msg.id });
  next();
});

app.start();
