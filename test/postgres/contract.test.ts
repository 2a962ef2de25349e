import { testManyProcesses } from '../keyed/many-processes.ts';
import { testOneManager } from '../keyed/one-manager.ts';
import { useServer } from './support.ts';

const server = useServer();

testOneManager(() => server.place());
testManyProcesses(() => server.place());
