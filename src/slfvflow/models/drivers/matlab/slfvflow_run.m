function [point, values, names] = slfvflow_run(model, point, inputs, times)
% Simulate from an operating point to the last of TIMES, in one call of sim.
%
% VALUES has a row for each time, and a column for each element of each root Outport.

    request = Simulink.SimulationInput(model.name);
    variables = fieldnames(inputs);
    for k = 1:numel(variables)
        name = variables{k};
        value = slfvflow_like(inputs.(name), model.originals.(name));
        request = setVariable(request, name, value, 'Workspace', model.workspaces.(name));
    end
    request = setModelParameter(request, 'StopTime', sprintf('%.17g', times(end)));
    if ~isempty(point)
        request = setInitialState(request, point);
    end
    result = sim(request);
    if ~isempty(result.ErrorMessage)
        error('slfvflow:simulation', '%s', result.ErrorMessage);
    end
    if ~strcmp(result.SimulationMetadata.ExecutionInfo.StopEvent, 'ReachedStopTime')
        error('slfvflow:stopped', 'the model asked to stop the simulation');
    end
    point = result.slfvflow_point;

    values = zeros(numel(times), 0);
    names = {};
    for k = 1:numElements(result.yout)
        signal = result.yout{k};
        name = regexprep(get_param(getBlock(signal.BlockPath, 1), 'Name'), '\s+', '_');
        data = sample(signal.Values, times, model.quantum, name);
        values = [values, double(data)]; %#ok<AGROW>
        names = [names, column_names(name, size(data, 2))]; %#ok<AGROW>
    end
end

function data = sample(series, times, quantum, name)
    if ~ismatrix(series.Data) || size(series.Data, 1) ~= numel(series.Time)
        error('slfvflow:shape', 'Outport ''%s'' should be a scalar or a vector', name);
    end
    ends = step_ends(series.Time, quantum);
    rows = zeros(size(times));
    for k = 1:numel(times)
        % Where a time repeats, at an event, the later sample holds.
        row = find(ends == round(times(k) / quantum), 1, 'last');
        if isempty(row)
            error('slfvflow:sample', ['Outport ''%s'' has no sample at %.9g s; ' ...
                'give it a sample time that divides the quantum'], name, times(k));
        end
        rows(k) = row;
    end
    data = series.Data(rows, :);
end

function steps = step_ends(times, quantum)
% The number of the step that ends at each time, or NaN.
    steps = round(times / quantum);
    steps(abs(times / quantum - steps) > 1e-9) = NaN;
end

function names = column_names(name, width)
    names = {name};
    if width > 1
        names = arrayfun(@(k) sprintf('%s[%d]', name, k), 1:width, 'UniformOutput', false);
    end
end
