import type * as types from './index.js';
import main from './index.js';

const dataContext: typeof main = main;

declare namespace dataContext {
  type ChangeEvent = types.ChangeEvent;
  type DataContext<T = Record<string, unknown>> = types.DataContext<T>;
  type EventListener<Event = EventObject> = types.EventListener<Event>;
  type EventObject = types.EventObject;
  type Reviver = types.Reviver;
}

export = dataContext;
